package physics

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// SoftSpheresParams describes N soft spheres in the plane, in a moving quartic trap:
//
//	dxᵢ = [4B |β − xᵢ|² (β − xᵢ) + A/(N r²) Σⱼ (xᵢ − xⱼ) exp(−|xᵢ − xⱼ|²/2r²)] dt + √(2D) dWᵢ.
type SoftSpheresParams struct {
	Bodies    int     // N
	Repulsion float64 // A
	Radius    float64 // r
	Stiffness float64 // B
	Diffusion float64 // D
	Trap      Trap    // β
	Deviation float64 // of the independent normal starts about β(0)
	T         float64
}

// SoftSpheres returns the paper's parameters. Its B is D/(5Nr²); that rule is not reapplied when you change them.
func SoftSpheres(motion Motion) SoftSpheresParams {
	return SoftSpheresParams{Bodies: 5, Repulsion: 10, Radius: 0.5, Stiffness: 0.04, Diffusion: 0.25,
		Trap: paperTrap(motion), Deviation: 0.5, T: 10}
}

// Problem returns the problem to solve.
func (p SoftSpheresParams) Problem() sbtm.Problem {
	if !(p.Radius > 0) {
		return invalid(fault.Input("the spheres' Radius is %g; it must be positive", p.Radius))
	}
	return sbtm.Problem{
		System: sbtm.System{Dim: 2 * p.Bodies, Drift: p.drift, Divergence: p.divergence, Diffusion: sbtm.ScalarDiffusion(p.Diffusion), Bodies: p.Bodies},
		Start:  aboutTrap(p.Trap, p.Bodies, p.Deviation),
		T:      p.T,
	}
}

// PaperSettings returns the paper's own recipe: potentials of four hidden layers of 32, and one round on the
// denoising loss at each step. At the paper's size a run takes days on a CPU.
func (SoftSpheresParams) PaperSettings() *sbtm.Settings {
	return paperSettings(10_000, score.Network{Form: score.Pairs, Hidden: []int{32, 32, 32, 32}},
		score.Adam{Loss: score.Denoising, NoiseScale: 0.1, LearningRate: 5e-3, StartTolerance: 1e-6})
}

// strength is the factor A/(N r²) of the pair force.
func (p SoftSpheresParams) strength() float64 {
	return p.Repulsion / (float64(p.Bodies) * p.Radius * p.Radius)
}

// pairs returns xᵢ − xⱼ as [N, N, 2, m], and e = |xᵢ − xⱼ|²/2r² as [N, N, 1, m], with j first.
func (p SoftSpheresParams) pairs(bodies *graph.Node) (separation, exponent *graph.Node) {
	separation = graph.Sub(graph.ExpandAxes(bodies, 0), graph.ExpandAxes(bodies, 1))
	return separation, graph.DivScalar(squaredLength(separation), 2*p.Radius*p.Radius)
}

func (p SoftSpheresParams) drift(t, x *graph.Node) *graph.Node {
	bodies := planar(x)
	pull := graph.Sub(p.Trap.node(t), bodies)
	separation, exponent := p.pairs(bodies)
	push := graph.ReduceSum(graph.Mul(separation, graph.Exp(graph.Neg(exponent))), 0)
	return flat(graph.Add(graph.MulScalar(graph.Mul(pull, squaredLength(pull)), 4*p.Stiffness), graph.MulScalar(push, p.strength())))
}

// divergence is −16B Σᵢ |β − xᵢ|² + A/(N r²) Σᵢ≠ⱼ 2(1 − e) exp(−e).
func (p SoftSpheresParams) divergence(t, x *graph.Node) *graph.Node {
	bodies := planar(x)
	_, exponent := p.pairs(bodies)
	all := graph.ReduceSum(graph.Mul(graph.OneMinus(exponent), graph.Exp(graph.Neg(exponent))), 0, 1, 2)
	trap := graph.ReduceSum(squaredLength(graph.Sub(p.Trap.node(t), bodies)), 0, 1)
	return graph.Sub(graph.MulScalar(graph.SubScalar(all, p.Bodies), 2*p.strength()), graph.MulScalar(trap, 16*p.Stiffness))
}

// squaredLength maps planar vectors [..., 2, m] to [..., 1, m].
func squaredLength(v *graph.Node) *graph.Node {
	parts := graph.Split(graph.Square(v), v.Rank()-2, 2)
	return graph.Add(parts[0], parts[1])
}
