package score

import "github.com/gomlx/gomlx/pkg/core/graph"

// family is a group of vector fields on identical bodies. Its divergences are per body or per pair, in runs of m.
type family interface {
	size() int
	// design gives the fields as [size, q·bodies·m], and their divergences summed over all points, as [size, 1].
	design() (fields, divergence *graph.Node)
	// combine gives Σₖ θₖ φₖ as [q, bodies·m], and its divergence as [1, runs·m], for θ [1, size].
	combine(theta *graph.Node) (field, divergence *graph.Node)
}

// single is one field [q, bodies·m], with its divergence [1, m].
type single struct{ field, divergence *graph.Node }

func (single) size() int { return 1 }

func (s single) design() (fields, divergence *graph.Node) {
	return graph.Reshape(s.field, 1, -1), sumRows(s.divergence)
}

func (s single) combine(theta *graph.Node) (field, divergence *graph.Node) {
	return graph.Mul(theta, s.field), graph.Mul(theta, s.divergence)
}

// ridges holds the fields gₖ·directionₖ, for g = tanh of a linear form whose gradient is direction.
// They are the gradients of one-body potentials log cosh.
type ridges struct {
	value     *graph.Node // [size, bodies·m]
	direction *graph.Node // [size, q]
}

func (r ridges) size() int { return r.value.Shape().Dim(0) }

func (r ridges) squaredSlope() *graph.Node {
	return graph.ReduceAndKeep(graph.Square(r.direction), graph.ReduceSum, 1)
}

func (r ridges) design() (fields, divergence *graph.Node) {
	var components []*graph.Node
	for _, slope := range graph.Split(r.direction, 1, r.direction.Shape().Dim(1)) {
		components = append(components, graph.Mul(slope, r.value))
	}
	return join(components...), graph.Mul(widen(r.squaredSlope()), sumRows(graph.OneMinus(graph.Square(r.value))))
}

func (r ridges) combine(theta *graph.Node) (field, divergence *graph.Node) {
	weighted := func(columns *graph.Node) *graph.Node { return graph.Mul(theta, graph.Transpose(columns, 0, 1)) }
	return graph.MatMul(weighted(r.direction), r.value), graph.MatMul(weighted(r.squaredSlope()), graph.OneMinus(graph.Square(r.value)))
}

// products holds the fields Σⱼ R ∇ᵢL, for every left function L and right function R of a pair: pair forces
// whose strength varies. Their divergence is Σᵢⱼ R ΔᵢL + ∇ᵢL·∇ᵢR. Keeping the factors apart makes all but
// the design cost len(left) + len(right), not their product.
type products struct {
	left, right jet
	bodyPoints  int // bodies·m
}

func (p products) size() int { return p.left.size() * p.right.size() }

func (p products) design() (fields, divergence *graph.Node) {
	left, right := p.left.full(), p.right.full()
	terms := graph.Mul(
		graph.Reshape(join(left.gradient...), left.size(), 1, len(left.gradient), -1, p.bodyPoints),
		graph.Reshape(right.value, 1, right.size(), 1, -1, p.bodyPoints))
	divergence = graph.Einsum("lp,rp->lr", left.laplacian, right.value)
	for a := range left.gradient {
		divergence = graph.Add(divergence, graph.Einsum("lp,rp->lr", left.gradient[a], right.gradient[a]))
	}
	return graph.Reshape(graph.ReduceSum(terms, 3), p.size(), -1), widen(graph.Reshape(divergence, -1, 1))
}

func (p products) combine(theta *graph.Node) (field, divergence *graph.Node) {
	right := p.right.full().mix(graph.Reshape(theta, p.left.size(), -1))
	var components []*graph.Node
	for _, part := range p.left.gradient {
		components = append(components, sumRuns(sumColumns(graph.Mul(part, right.value)), p.bodyPoints))
	}
	return graph.Concatenate(components, 0), sumColumns(graph.Add(graph.Mul(p.left.laplacian, right.value), p.left.dot(right)))
}

// sumColumns maps [k, r] to [1, r].
func sumColumns(x *graph.Node) *graph.Node { return graph.ReduceAndKeep(x, graph.ReduceSum, 0) }

// sumRows maps [k, r] to [k, 1] in float64, by a matrix product, which XLA runs faster than a reduction.
func sumRows(x *graph.Node) *graph.Node {
	return widen(graph.MatMul(x, graph.BroadcastToDims(graph.ScalarOne(x.Graph(), x.DType()), x.Shape().Dim(1), 1)))
}
