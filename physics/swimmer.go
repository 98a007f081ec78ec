package physics

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// SwimmerParams describes an active swimmer in a quartic trap. Noise drives only its own velocity v:
//
//	dx = (v − x³) dt,    dv = −γv dt + √(2γD) dW.
type SwimmerParams struct {
	Damping     float64 // γ
	Temperature float64 // D, the steady variance of v
	Deviation   float64 // of the normal start about the origin
	T           float64
}

// Swimmer returns the paper's parameters.
func Swimmer() SwimmerParams {
	return SwimmerParams{Damping: 0.1, Temperature: 1, Deviation: 1, T: 100}
}

// Problem returns the problem to solve, in the variables x and v.
func (p SwimmerParams) Problem() sbtm.Problem {
	drift := func(_, state *graph.Node) *graph.Node {
		columns := graph.Split(state, 1, 2)
		x, v := columns[0], columns[1]
		return graph.Concatenate([]*graph.Node{graph.Sub(v, graph.Mul(x, graph.Square(x))), graph.MulScalar(v, -p.Damping)}, 1)
	}
	return sbtm.Problem{
		System: sbtm.System{Dim: 2, Drift: drift, Diffusion: sbtm.DiagonalDiffusion(0, p.Damping*p.Temperature), Odd: true, Names: []string{"x", "v"}},
		Start:  sbtm.Normal([]float64{0, 0}, p.Deviation),
		T:      p.T,
	}
}

// PaperSettings returns the paper's own recipe: an odd network of three hidden layers of 32 with one output, on the
// denoising loss. The authors stop at a gradient of 0.5 for a loss without D that is multiplied by the noise scale.
// At the paper's size a run takes many hours on a CPU, where the default settings take seconds.
func (p SwimmerParams) PaperSettings() *sbtm.Settings {
	const scale = 0.05
	return paperSettings(10_000, score.Network{Hidden: []int{32, 32, 32}, Odd: true, Outputs: []int{1}},
		score.Adam{Loss: score.Denoising, NoiseScale: scale, LearningRate: 1e-4, Tolerance: 0.5 * p.Damping * p.Temperature / scale, StartTolerance: 1e-4})
}
