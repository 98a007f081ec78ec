// Package derive differentiates fields of independent points, laid out [variables, m], to any order.
//
// GoMLX has reverse mode only, of a scalar. Points are independent, so the gradient of a sum over them is each one's own.
package derive

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Gradient returns the gradient in x of each point's values, added up.
func Gradient(values, x *graph.Node) *graph.Node {
	return graph.Gradient(graph.ReduceAllSum(values), x)[0]
}

// Divergence returns ∇·field as [m], in one pass per variable.
func Divergence(field, x *graph.Node) *graph.Node {
	total := graph.ScalarZero(x.Graph(), x.DType())
	for a := range x.Shape().Dim(0) {
		total = graph.Add(total, device.Rows(Gradient(device.Rows(field, a, a+1), x), a, a+1))
	}
	return graph.Reshape(total, -1)
}

// Selection returns the matrix [count, len(chosen)] whose columns are the chosen unit vectors. Nil chooses all.
func Selection(like *graph.Node, count int, chosen []int) *graph.Node {
	if chosen == nil {
		chosen = linalg.Indices(count)
	}
	entries := make([]float64, count*len(chosen))
	for column, row := range chosen {
		entries[row*len(chosen)+column] = 1
	}
	return graph.Reshape(graph.ConstAs(like, entries), count, len(chosen))
}

// Jacobian returns f(x) [d, m], and the gradients of its chosen rows as [d, len(chosen), m].
// It makes one pass over a copy of the points for each row, so the graph does not grow with their number.
func Jacobian(f func(x *graph.Node) *graph.Node, x *graph.Node, chosen []int) (value, gradients *graph.Node) {
	d, m := x.Shape().Dim(0), x.Shape().Dim(1)
	selection := Selection(x, d, chosen)
	count := selection.Shape().Dim(1)
	copies := graph.Concatenate(slices.Repeat([]*graph.Node{x}, count), 1)
	values := f(copies)
	picked := graph.Mul(graph.Reshape(values, d, count, m), graph.ExpandAxes(selection, 2))
	return device.Columns(values, 0, m), graph.Reshape(Gradient(picked, copies), d, count, m)
}
