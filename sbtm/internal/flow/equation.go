// Package flow moves samples on the device: along the probability flow as its score is fitted, along a
// recorded flow, by the drift alone, or by the SDE.
//
// A state y is [Dim+1, m] per block: the positions, then log ρ. Its rate is [v; −∇·v].
// Faults of the graphs panic, as in package device; failures of the numerics are errors.
package flow

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// Equation holds the user's graph functions, as sbtm.System describes them.
type Equation struct {
	Dim               int
	Drift, Divergence func(t, x *graph.Node) *graph.Node
	Diffusion         func(t *graph.Node) *graph.Node
}

// DriftAt returns the drift [m, Dim] at x [m, Dim].
func (e Equation) DriftAt(t, x *graph.Node) *graph.Node {
	return checked("Drift", "a row per sample, like x", func() *graph.Node { return e.Drift(t, x) }, x.Shape().Dimensions)
}

// DiffusionAt returns D as a scalar, a diagonal or a matrix.
func (e Equation) DiffusionAt(t *graph.Node) *graph.Node {
	return checked("Diffusion", "a scalar, a diagonal or a matrix", func() *graph.Node { return e.Diffusion(t) }, nil, []int{e.Dim}, []int{e.Dim, e.Dim})
}

// Derivatives returns the drift's divergence [m] and, on request, its Jacobian [Dim, Dim, m].
// Samples are independent, so the gradient of a sum over them is each one's own gradient.
func (e Equation) Derivatives(t, x, drift *graph.Node, wantJacobian bool) (divergence, jacobian *graph.Node) {
	if e.Divergence != nil {
		divergence = checked("Divergence", "a value per sample", func() *graph.Node { return e.Divergence(t, x) }, x.Shape().Dimensions[:1])
		if !wantJacobian {
			return divergence, nil
		}
	}
	defer blame("GoMLX cannot differentiate System.Drift; write it with operations that have gradients")
	rows, trace := make([]*graph.Node, e.Dim), graph.ScalarZero(x.Graph(), dtypes.Float64)
	for k, component := range graph.Split(drift, 1, e.Dim) {
		rows[k] = graph.Transpose(graph.Gradient(graph.ReduceAllSum(component), x)[0], 0, 1)
		trace = graph.Add(trace, graph.Reshape(device.Rows(rows[k], k, k+1), -1))
	}
	if divergence == nil {
		divergence = trace
	}
	if wantJacobian {
		jacobian = graph.Stack(rows, 0)
	}
	return divergence, jacobian
}

// blame, when deferred, puts a message in front of a panic's own.
func blame(message string) {
	if cause := recover(); cause != nil {
		panic(device.Mistakef("%s: %v", message, cause))
	}
}

// checked calls one of the user's functions, and checks the type and shape of its result.
func checked(field, meaning string, call func() *graph.Node, shapes ...[]int) *graph.Node {
	node := func() *graph.Node {
		defer blame("System." + field + " failed")
		return call()
	}()
	switch {
	case node == nil:
		panic(device.Mistakef("System.%s returned nil; it must return %s", field, meaning))
	case node.DType() != dtypes.Float64:
		panic(device.Mistakef("System.%s returned %s; it must return Float64", field, node.DType()))
	case !slices.ContainsFunc(shapes, func(dims []int) bool { return slices.Equal(dims, node.Shape().Dimensions) }):
		panic(device.Mistakef("System.%s returned shape %v; it must return %s: one of %v", field, node.Shape().Dimensions, meaning, shapes))
	}
	return node
}
