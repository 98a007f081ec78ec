package score

import (
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
)

// plan shares a number of features among the kinds that identical bodies use. Lengths are in deviations of a body.
type plan struct {
	units   int          // one-body fields w tanh(w·zᵢ + c)
	radii   []float64    // pair fields P(r, c) ∇exp(−|r|²/2 radius²), for r = zᵢ − zⱼ and c = (zᵢ + zⱼ)/2
	factors []polynomial // the P
	shells  []float64    // radii of the neighbour sums in the three-body fields
}

func newPlan(features, q, bodies int) plan {
	if features == 0 {
		return plan{}
	}
	p := plan{units: max(1, features/4)}
	if bodies > 2 && 4*(1+q*q) <= features/3 {
		p.shells = []float64{0.8, 1.5}
	}
	room := features - p.size(q)
	p.radii = floats.LogSpan(make([]float64, min(8, max(3, room/10))), 0.4, 2)
	for _, group := range pairFactors(q) { // whole groups, so that no direction is favoured
		if p.factors != nil && (len(p.factors)+len(group))*len(p.radii) > room {
			break
		}
		p.factors = append(p.factors, group...)
	}
	return p
}

// size counts the drift too.
func (p plan) size(q int) int {
	if p.units == 0 {
		return 0
	}
	return 1 + p.units + len(p.radii)*len(p.factors) + len(p.shells)*len(p.shells)*(1+q*q)
}

// families builds the nonlinear features on the whitened coordinates z [q, bodies·m], whose gradient is slope [q, q].
func (p plan) families(z, slope *graph.Node, bodies int) []family {
	weights, offsets := spreadUnits(p.units, z.Shape().Dim(0), 1, false)
	w := graph.ConstAs(z, weights)
	units := ridges{value: graph.Tanh(graph.Add(graph.MatMul(w, z), column(z, offsets))), direction: graph.MatMul(w, slope)}

	pair := pairing{bodies: bodies, points: z.Shape().Dim(1)}
	own, partner := pair.own(z), pair.partner(z)
	r := affineJet(graph.Sub(own, partner), slope)
	c := affineJet(graph.MulScalar(graph.Add(own, partner), 0.5), graph.MulScalar(slope, 0.5))
	squared := r.times(r).each(sumColumns)
	families := []family{units, products{gaussians(squared, p.radii), evaluatePolynomials(p.factors, r, c), pair.points}}
	if len(p.shells) > 0 {
		shells := gaussians(squared, p.shells)
		families = append(families, pair.threeBody(shells, 1), pair.threeBody(outer(shells, r), -1))
	}
	return families
}

// gaussians returns exp(−squared/2 radius²) for each radius.
func gaussians(squared jet, radii []float64) jet {
	rates := make([]float64, len(radii))
	for i, radius := range radii {
		rates[i] = -0.5 / (radius * radius)
	}
	rate := column(squared.value, rates)
	// Far tails are cut off before they reach the subnormal numbers, which are slow.
	value := graph.Exp(graph.MaxScalar(graph.Mul(rate, squared.value), -30))
	first := graph.Mul(rate, value)
	return squared.through(value, first, graph.Mul(rate, first))
}

// threeBody returns the fields Σⱼ ∇eᴬᵢⱼ (uᴮᵢ + parity·uᴮⱼ) for all A and B, where uᵢ = Σⱼ eᵢⱼ and eⱼᵢ = parity·eᵢⱼ.
// They span the gradients of Σᵢ uᴬᵢ uᴮᵢ, and so see a pair's neighbours at the cost of pairs.
func (p pairing) threeBody(e jet, parity float64) family {
	e = e.full()
	u := sumRuns(e.value, p.points)
	both := jet{value: graph.Add(p.own(u), graph.MulScalar(p.partner(u), parity))}
	for _, part := range e.gradient {
		both.gradient = append(both.gradient, graph.Add(p.own(sumRuns(part, p.points)), part))
	}
	return products{e, both, p.points}
}

// outer returns all products of a function of f and a function of g.
func outer(f, g jet) jet {
	product := f.each(func(part *graph.Node) *graph.Node { return graph.ExpandAxes(part, 1) }).
		times(g.each(func(part *graph.Node) *graph.Node { return graph.ExpandAxes(part, 0) }))
	return product.full().each(func(part *graph.Node) *graph.Node { return graph.Reshape(part, f.size()*g.size(), -1) })
}

// column returns one constant per function of a jet, in the precision of like.
func column(like *graph.Node, values []float64) *graph.Node {
	return graph.Reshape(graph.ConstAs(like, values), -1, 1)
}
