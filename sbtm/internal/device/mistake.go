package device

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
)

// Mistake is a panic value for a fault in the user's graph. Catch strips GoMLX's wrapping from it.
type Mistake struct{ Err error }

func (m Mistake) Error() string { return m.Err.Error() }

func (m Mistake) Unwrap() error { return m.Err }

// Catch turns a panic into *err. Defer it.
func Catch(err *error) {
	if cause := recover(); cause != nil {
		*err = asError(cause)
	}
}

// asError must run in the deferred call that recovered cause. Only then does the stack still show where a bug happened.
func asError(cause any) error {
	err, ok := cause.(error)
	if !ok {
		return fmt.Errorf("%v", cause)
	}
	if mistake, ok := errors.AsType[Mistake](err); ok {
		return mistake
	}
	if bug, ok := errors.AsType[*fault.BugError](err); ok {
		return bug
	}
	if failure, ok := errors.AsType[runtime.Error](err); ok {
		return &fault.BugError{Cause: failure, Stack: string(debug.Stack())}
	}
	return err
}

// Blame turns a panic into a Mistake that begins with the message, unless it is one already, or a bug. Defer it.
func Blame(message string) {
	cause := recover()
	if cause == nil {
		return
	}
	switch err := asError(cause); err.(type) { //nolint:errorlint // asError has unwrapped it
	case Mistake, *fault.BugError:
		panic(err)
	default:
		if errors.Is(err, fault.ErrLimit) {
			panic(Mistake{fmt.Errorf("%s: %w", message, err)})
		}
		panic(Mistake{fault.Input("%s: %w", message, err)})
	}
}

// Checked calls one of the user's graph functions, and checks that it gives float64 in one of the shapes.
// A length of −1 stands for any.
func Checked(name, meaning string, call func() *graph.Node, shapes ...[]int) *graph.Node {
	node := func() *graph.Node {
		defer Blame(name + " failed")
		return call()
	}()
	fits := func(dims []int) bool {
		return slices.EqualFunc(dims, node.Shape().Dimensions, func(want, got int) bool { return want == got || want == -1 })
	}
	switch {
	case node == nil:
		panic(Mistake{fault.Input("%s returned nil; it must return %s", name, meaning)})
	case node.DType() != dtypes.Float64:
		panic(Mistake{fault.Input("%s returned %s; it must return Float64", name, node.DType())})
	case !slices.ContainsFunc(shapes, fits):
		panic(Mistake{fault.Input("%s returned shape %v; it must return %s: one of %v", name, node.Shape().Dimensions, meaning, shapes)})
	}
	return node
}
