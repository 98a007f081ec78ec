package physics

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// MovingTrap returns a particle in a trap of stiffness (1, 3) whose centre circles at radius 3, with D = 0.25.
// At T = 1 its dissipation is 144.612.
func MovingTrap() OrnsteinUhlenbeck {
	return OrnsteinUhlenbeck{
		Stiffness: mat.NewDiagDense(2, []float64{1, 3}), Diffusion: multiple(2, 0.25),
		Cosine: []float64{3, 0}, Sine: []float64{0, 3}, Frequency: math.Pi,
		Mean: []float64{3, 0}, Covariance: multiple(2, 0.25), T: 1,
	}
}

// RotatingTrap returns the drift (−x − 2y, 2x − y) with D = 1, in its steady state N(0, I).
// Only the current shows that it is driven. Its dissipation is 8.
func RotatingTrap() OrnsteinUhlenbeck {
	return OrnsteinUhlenbeck{Stiffness: mat.NewDense(2, 2, []float64{1, 2, -2, 1}), Diffusion: multiple(2, 1),
		Mean: []float64{0, 0}, Covariance: multiple(2, 1), T: 30}
}

// BeadChain returns 2 to 1000 beads on unit springs between fixed ends, in baths whose D rises evenly from 1 to 10.
// Its steady dissipation is 2.025 for two beads, and 0.629817 for five. Another count gives a process that Solve refuses.
func BeadChain(beads int) OrnsteinUhlenbeck {
	if beads < 2 || beads > 1000 {
		return OrnsteinUhlenbeck{}
	}
	stiffness := mat.DenseCopyOf(multiple(beads, 2))
	for i := range beads - 1 {
		stiffness.Set(i, i+1, -1)
		stiffness.Set(i+1, i, -1)
	}
	return OrnsteinUhlenbeck{Stiffness: stiffness, Diffusion: mat.NewDiagDense(beads, floats.Span(make([]float64, beads), 1, 10)),
		Mean: make([]float64, beads), Covariance: multiple(beads, 1), T: 30}
}

// multiple returns factor times the identity.
func multiple(dim int, factor float64) *mat.DiagDense {
	return mat.NewDiagDense(dim, slices.Repeat([]float64{factor}, dim))
}

// DoubleWellParams describes a particle in the potential U = h(1 − x²)²:
//
//	dx = 4h(x − x³) dt + √(2D) dW.
type DoubleWellParams struct {
	Barrier   float64 // h
	Diffusion float64 // D
	Deviation float64 // of the normal start on top of the barrier
	T         float64
}

// DoubleWell returns a barrier of 2D, and a narrow start.
func DoubleWell() DoubleWellParams {
	return DoubleWellParams{Barrier: 1, Diffusion: 0.5, Deviation: 0.05, T: 5}
}

// Problem returns the problem to solve.
func (p DoubleWellParams) Problem() sbtm.Problem {
	drift := func(_, x *graph.Node) *graph.Node {
		return graph.MulScalar(graph.Mul(x, graph.OneMinus(graph.Square(x))), 4*p.Barrier)
	}
	return sbtm.Problem{
		System: sbtm.System{Dim: 1, Drift: drift, Diffusion: sbtm.ScalarDiffusion(p.Diffusion)},
		Start:  sbtm.Normal([]float64{0}, p.Deviation),
		T:      p.T,
	}
}

// Steady returns the steady density exp(−U/D)/Z. It is NaN unless h and D are positive.
func (p DoubleWellParams) Steady() func(x float64) float64 {
	ratio := p.Barrier / p.Diffusion
	if !(p.Barrier > 0 && ratio > 0) || math.IsInf(ratio, 0) {
		return func(float64) float64 { return math.NaN() }
	}
	weight := func(x float64) float64 { return math.Exp(-ratio * (1 - x*x) * (1 - x*x)) }
	reach := math.Sqrt(40 / ratio) // in x², out to where the weight is e⁻⁴⁰
	total := 2 * quad.Fixed(weight, math.Sqrt(max(0, 1-reach)), math.Sqrt(1+reach), 100, nil, 0)
	return func(x float64) float64 { return weight(x) / total }
}
