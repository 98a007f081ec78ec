// Package fault gives errors the kinds that package sbtm names.
package fault

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// Input formats an error of the kind sbtm.ErrInput, as fmt.Errorf does.
func Input(format string, args ...any) error {
	return kinded{fmt.Errorf(format, args...), sbtm.ErrInput}
}

// Limit formats an error of the kind sbtm.ErrLimit.
func Limit(format string, args ...any) error {
	return kinded{fmt.Errorf(format, args...), sbtm.ErrLimit}
}

// Damaged formats an error of the kind sbtm.ErrDamaged.
func Damaged(format string, args ...any) error {
	return kinded{fmt.Errorf(format, args...), sbtm.ErrDamaged}
}

type kinded struct {
	error
	kind error
}

func (e kinded) Unwrap() []error { return []error{e.kind, e.error} }

// Bug returns a *sbtm.BugError. Call it where cause is recovered, since the stack then still shows where it arose.
func Bug(cause runtime.Error) error {
	return &sbtm.BugError{Cause: cause, Stack: string(debug.Stack())}
}

// Catch turns a panic into *err: a runtime.Error into a *sbtm.BugError, and any other into bad input. Defer it.
func Catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case runtime.Error:
		*err = Bug(cause)
	default:
		*err = Input("%v", cause)
	}
}
