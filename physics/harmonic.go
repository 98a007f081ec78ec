package physics

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// HarmonicParams describes N bodies in the plane, held by a moving harmonic trap, that repel each other harmonically:
//
//	dxᵢ = [β(t) − xᵢ + α(xᵢ − x̄)] dt + √(2D) dWᵢ.
type HarmonicParams struct {
	Bodies    int     // N
	Repulsion float64 // α
	Diffusion float64 // D
	Trap      Trap    // β
	Deviation float64 // of the independent normal starts about β(0)
	T         float64
}

// Harmonic returns the paper's parameters.
func Harmonic() HarmonicParams {
	return HarmonicParams{Bodies: 50, Repulsion: 0.5, Diffusion: 0.25, Trap: paperTrap(Circular), Deviation: 0.25, T: 10}
}

// Problem returns the problem to solve.
func (p HarmonicParams) Problem() sbtm.Problem {
	drift := func(t, x *graph.Node) *graph.Node {
		bodies := planar(x)
		push := graph.MulScalar(graph.Sub(bodies, graph.ReduceAndKeep(bodies, graph.ReduceMean, 0)), p.Repulsion)
		return flat(graph.Add(graph.Sub(p.Trap.node(t), bodies), push))
	}
	n := float64(p.Bodies)
	divergence := func(_, x *graph.Node) *graph.Node { return perSample(x, 2*(p.Repulsion*(n-1)-n)) }
	return sbtm.Problem{
		System: sbtm.System{Dim: 2 * p.Bodies, Drift: drift, Divergence: divergence, Diffusion: sbtm.ScalarDiffusion(p.Diffusion),
			Bodies: p.Bodies},
		Start: aboutTrap(p.Trap, p.Bodies, p.Deviation),
		T:     p.T,
	}
}

// PaperSettings returns the paper's own recipe: potentials of one hidden layer of 100, on the sliced loss.
// The authors stop at a gradient of 0.1 for a loss without D that is divided by the dimension.
// At the paper's size a run takes days on a CPU, where the default settings take seconds.
func (p HarmonicParams) PaperSettings() *sbtm.Settings {
	return paperSettings(100, score.Network{Form: score.Pairs, Hidden: []int{100}},
		score.Adam{Loss: score.Sliced, LearningRate: 1e-4, Tolerance: 0.1 * p.Diffusion * float64(2*p.Bodies), StartTolerance: 1e-4})
}

// aboutTrap starts the bodies independent and normal about β(0). Solve reports a count that is out of range.
func aboutTrap(trap Trap, bodies int, deviation float64) sbtm.Start {
	return sbtm.Normal(slices.Repeat(trap.At(0), min(max(bodies, 0), 1<<16)), deviation)
}

// Exact returns the exact density at time t. The centroid relaxes at rate 1, and each internal mode at rate 1 − α.
func (p HarmonicParams) Exact(t float64) (*Gaussian, error) {
	if p.Bodies < 1 || !(t >= 0) {
		return nil, fault.Input("no solution for %d bodies at t = %g; it needs at least one body and t ≥ 0", p.Bodies, t)
	}
	variance := func(rate float64) float64 { // of dy = −rate·y dt + √(2D) dW
		growth := 2 * t
		if rate != 0 {
			growth = -math.Expm1(-2*rate*t) / rate
		}
		return p.Deviation*p.Deviation*math.Exp(-2*rate*t) + p.Diffusion*growth
	}
	internal, centroid := variance(1-p.Repulsion), variance(1)

	// m′ = β − m, from m(0) = β(0).
	omega, decay := p.Trap.Frequency, math.Exp(-t)
	sin, cos := math.Sincos(omega * t)
	mean := []float64{
		p.Trap.Amplitude * (cos + omega*sin + omega*omega*decay) / (1 + omega*omega),
		p.Trap.height() * (sin - omega*cos + omega*decay) / (1 + omega*omega),
	}
	dim, n := 2*p.Bodies, float64(p.Bodies)
	covariance := mat.NewSymDense(dim, nil)
	for i := range dim {
		for j := i; j < dim; j += 2 {
			covariance.SetSym(i, j, (centroid-internal)/n)
		}
		covariance.SetSym(i, i, covariance.At(i, i)+internal)
	}
	rate := 2 * ((n-1)*(p.Diffusion/internal-1+p.Repulsion) + p.Diffusion/centroid - 1)
	return newGaussian(slices.Repeat(mean, p.Bodies), covariance, rate)
}
