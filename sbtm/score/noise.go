package score

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// Noise is the diffusion D = RRᵀ at m points.
type Noise struct {
	// Root is R. It is [q, q] if every body has the same at every point, and otherwise [Dim, noises, m].
	Root *graph.Node
}

func (n Noise) uniform() bool { return n.Root.Rank() == 2 }

// count is the number of independent noises that act on dim variables.
func (n Noise) count(dim int) int {
	if n.uniform() {
		return dim
	}
	return n.Root.Shape().Dim(1)
}

// Spread returns Rξ [Dim, m].
func (n Noise) Spread(xi *graph.Node) *graph.Node {
	if !n.uniform() {
		return graph.ReduceSum(graph.Mul(n.Root, graph.ExpandAxes(xi, 0)), 1)
	}
	bodies := xi.Shape().Dim(0) / n.Root.Shape().Dim(0)
	return device.Unpool(graph.MatMul(n.Root, device.Pool(xi, bodies)), bodies)
}

// project returns Rᵀv.
func (n Noise) project(v *graph.Node) *graph.Node {
	return Noise{graph.Transpose(n.Root, 0, 1)}.Spread(v)
}

// Times returns Dv [Dim, m].
func (n Noise) Times(v *graph.Node) *graph.Node { return n.Spread(n.project(v)) }

// Square returns vᵀDv [m].
func (n Noise) Square(v *graph.Node) *graph.Node {
	projected := n.project(v)
	return device.Dot(projected, projected)
}

// Matrix returns D on the variables of one or more bodies, as [size, size, m], or [size, size, 1] if it is uniform.
func (n Noise) Matrix(size int) *graph.Node {
	if n.uniform() {
		return graph.ExpandAxes(n.Times(derive.Selection(n.Root, size, nil)), 2)
	}
	return graph.ReduceSum(graph.Mul(graph.ExpandAxes(n.Root, 0), graph.ExpandAxes(n.Root, 1)), 2)
}

// Divergence returns ∇·D [Dim, m] at the points x that Root was computed from.
// For a constant u, ∇·(Du) = (∇·D)·u, so its gradient in u gives all components at once.
func (n Noise) Divergence(x *graph.Node) *graph.Node {
	if n.uniform() {
		return graph.ZerosLike(x)
	}
	u := graph.AddScalar(graph.ZerosLike(x), 1) // a node of its own, which no other part of the graph shares
	return derive.Gradient(derive.Divergence(n.Times(u), x), u)
}
