package device

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
)

// Mistake is a panic value for a fault in the user's graph. Catch strips GoMLX's wrapping from it.
type Mistake struct{ error }

// Mistakef returns a Mistake with a formatted message.
func Mistakef(format string, args ...any) Mistake { return Mistake{fmt.Errorf(format, args...)} }

// Catch turns a panic into *err. Defer it.
func Catch(err *error) {
	if cause := recover(); cause != nil {
		*err = asError(cause)
	}
}

func asError(cause any) error {
	err, ok := cause.(error)
	if !ok {
		return fmt.Errorf("%v", cause)
	}
	if mistake, ok := errors.AsType[Mistake](err); ok {
		return mistake
	}
	return err
}

// Blame puts a message in front of a panic's own, unless that already names the user's mistake. Defer it.
func Blame(message string) {
	switch cause := recover().(type) {
	case nil:
	case Mistake:
		panic(cause)
	default:
		panic(Mistakef("%s: %v", message, cause))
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
		panic(Mistakef("%s returned nil; it must return %s", name, meaning))
	case node.DType() != dtypes.Float64:
		panic(Mistakef("%s returned %s; it must return Float64", name, node.DType()))
	case !slices.ContainsFunc(shapes, fits):
		panic(Mistakef("%s returned shape %v; it must return %s: one of %v", name, node.Shape().Dimensions, meaning, shapes))
	}
	return node
}
