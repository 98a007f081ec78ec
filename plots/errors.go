package plots

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// badInput formats an error of the kind sbtm.ErrInput, as fmt.Errorf does.
func badInput(format string, args ...any) error {
	return kinded{fmt.Errorf(format, args...), sbtm.ErrInput}
}

// outOfRange formats the error for a size outside its range: sbtm.ErrLimit if it is too large, and otherwise sbtm.ErrInput.
func outOfRange(tooLarge bool, format string, args ...any) error {
	if tooLarge {
		return kinded{fmt.Errorf(format, args...), sbtm.ErrLimit}
	}
	return badInput(format, args...)
}

type kinded struct {
	error
	kind error
}

func (e kinded) Unwrap() []error { return []error{e.kind, e.error} }

// catch turns a panic into *err. Defer it: gonum/plot panics on what it cannot draw.
func catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case runtime.Error:
		*err = &sbtm.BugError{Cause: cause, Stack: string(debug.Stack())}
	default:
		*err = badInput("%v", cause)
	}
}
