package score

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// jet holds k functions of a body i and a partner j, with their gradients and Laplacians in body i.
// Carrying these forward costs O(1) passes where reverse mode would take one per dimension.
// Every node broadcasts to [k, partners·bodies·m]; functions of one body have a single partner.
// The last axis stays flat because XLA does not vectorise a loop that a reshape has been fused into.
type jet struct {
	value     *graph.Node
	gradient  []*graph.Node // one per coordinate of a body
	laplacian *graph.Node   // nil for zero
}

// affineJet returns the functions with the given values, whose gradients are the rows of slope [k, q].
func affineJet(value, slope *graph.Node) jet {
	return jet{value: value, gradient: graph.Split(slope, 1, slope.Shape().Dim(1))}
}

func (f jet) size() int { return f.value.Shape().Dim(0) }

// each applies a linear map to every part.
func (f jet) each(linear func(*graph.Node) *graph.Node) jet {
	g := jet{value: linear(f.value)}
	for _, part := range f.gradient {
		g.gradient = append(g.gradient, linear(part))
	}
	if f.laplacian != nil {
		g.laplacian = linear(f.laplacian)
	}
	return g
}

// full broadcasts every part to the shape of the values.
func (f jet) full() jet {
	if f.laplacian == nil {
		f.laplacian = graph.ZerosLike(f.value)
	}
	return f.each(func(part *graph.Node) *graph.Node { return graph.BroadcastToShape(part, f.value.Shape()) })
}

// mix returns the functions Σₖ weights[l, k] fₖ.
func (f jet) mix(weights *graph.Node) jet {
	return f.each(func(part *graph.Node) *graph.Node { return graph.MatMul(weights, part) })
}

// dot is ∇f·∇g.
func (f jet) dot(g jet) (sum *graph.Node) {
	for a := range f.gradient {
		sum = plus(sum, graph.Mul(f.gradient[a], g.gradient[a]))
	}
	return sum
}

// times is the product rule: Δ(fg) = fΔg + gΔf + 2∇f·∇g.
func (f jet) times(g jet) jet {
	h := jet{value: graph.Mul(f.value, g.value)}
	for a := range f.gradient {
		h.gradient = append(h.gradient, graph.Add(graph.Mul(f.gradient[a], g.value), graph.Mul(f.value, g.gradient[a])))
	}
	h.laplacian = plus(graph.MulScalar(f.dot(g), 2), plus(times(f.laplacian, g.value), times(g.laplacian, f.value)))
	return h
}

// through is the chain rule for u(f), given u, u′ and u″ at f: Δu = u′Δf + u″|∇f|².
func (f jet) through(value, first, second *graph.Node) jet {
	u := jet{value: value, laplacian: plus(graph.Mul(second, f.dot(f)), times(f.laplacian, first))}
	for _, part := range f.gradient {
		u.gradient = append(u.gradient, graph.Mul(first, part))
	}
	return u
}

// plus and times take nil for zero.
func plus(a, b *graph.Node) *graph.Node {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	}
	return graph.Add(a, b)
}

func times(a, b *graph.Node) *graph.Node {
	if a == nil || b == nil {
		return nil
	}
	return graph.Mul(a, b)
}

// sumRuns cuts the last axis of x [k, runs·length] into equal runs, and adds them.
func sumRuns(x *graph.Node, length int) *graph.Node {
	return graph.ReduceSum(graph.Reshape(x, x.Shape().Dim(0), -1, length), 1)
}

// repeatRuns lays x [k, length] end to end a number of times.
func repeatRuns(x *graph.Node, runs int) *graph.Node {
	return join(slices.Repeat([]*graph.Node{x}, runs)...)
}

// join concatenates along the last axis. XLA fuses nothing into or out of that, so the parts are computed once.
func join(parts ...*graph.Node) *graph.Node { return graph.Concatenate(parts, 1) }
