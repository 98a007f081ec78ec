package score

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// maxJacobianDim limits the drift features, whose derivatives take one reverse pass and Dim numbers each.
const maxJacobianDim = 16

// variables is the model for a few variables. Every component of the score has its own coefficients on
// the same scalar features g: 1, z, the standardised components of the drift, and units tanh(w·z + c).
// D then drops out of the equations, E[g gᵀ] θ = −E[∇g], so it may be singular and the whole score is fitted.
type variables struct{ Model }

// drifts is the number of drift features.
func (v variables) drifts() int {
	if v.UsesJacobian() {
		return v.Dim
	}
	return 0
}

func (v variables) counts() (features, exact, sides int) {
	return 1 + v.Dim + v.drifts() + v.Features, 1 + v.Dim, v.Dim
}

func (v variables) frameLength() int { return 2*v.Dim + v.Features*(1+v.Dim) }

// frame holds the driftFrame and the units.
func (v variables) frame(cloud Cloud, whitening linalg.Root) ([]float64, error) {
	if v.Features == 0 {
		return driftFrame(cloud), nil
	}
	var centred mat.Dense
	centred.Apply(func(_, a int, x float64) float64 { return x - cloud.Mean[a] }, cloud.Samples)
	return slices.Concat(driftFrame(cloud), v.units(&centred, linalg.Indices(v.Dim), whitening)), nil
}

// driftFrame holds the mean and the inverse deviation of the drift. A component that is constant is left out.
func driftFrame(cloud Cloud) []float64 {
	scale := make([]float64, len(cloud.DriftMean))
	for a, deviation := range cloud.DriftDeviation {
		if deviation > 1e-9*math.Abs(cloud.DriftMean[a]) {
			scale[a] = 1 / deviation
		}
	}
	return slices.Concat(cloud.DriftMean, scale)
}

// affineSums has A = I, since 1 and z are orthonormal, and c = (0, W).
func (v variables) affineSums(_ Cloud, whitening *mat.Dense, _ []float64) []float64 {
	identity := mat.NewDiagDense(1+v.Dim, slices.Repeat([]float64{1}, 1+v.Dim))
	return slices.Concat(linalg.Flat(identity), make([]float64, v.Dim), linalg.Flat(whitening))
}

// standardDrift returns the standardised drift [Dim, m] and its Jacobian [Dim, Dim, m], given a reader at the driftFrame.
func standardDrift(frame *device.Reader, p Points) (value, jacobian *graph.Node) {
	dim := p.X.Shape().Dim(0)
	mean, scale := frame.Next(dim, 1), frame.Next(dim, 1)
	return graph.Mul(graph.Sub(p.Drift, mean), scale), graph.Mul(p.Jacobian, graph.Reshape(scale, dim, 1, 1))
}

// features returns g as [features, m], and the slope 1 − g² and the direction [Features, Dim] of the units,
// whose product is their gradient. One product and one elementwise pass make all of g: XLA concatenates slowly.
func (v variables) features(at view) (g, slope, direction *graph.Node) {
	inputs := []*graph.Node{graph.OnesLike(device.Rows(at.z, 0, 1)), at.z}
	if v.UsesJacobian() {
		drift, _ := standardDrift(device.Read(at.extra), at.Points)
		inputs = append(inputs, at.narrow(drift))
	}
	g = graph.Concatenate(inputs, 0)
	if v.Features == 0 {
		return g, nil, nil
	}
	plain, read := g.Shape().Dim(0), device.Read(at.extra)
	read.Next(2 * v.Dim)
	units := read.Next(v.Features, 1+v.Dim)
	widened := graph.MatMul(units, graph.Transpose(derive.Selection(units, plain, linalg.Indices(1+v.Dim)), 0, 1)) // they ignore the drift
	linear := graph.MatMul(at.narrow(device.Stack(derive.Selection(units, plain, nil), widened)), g)
	isUnit := slices.Concat(make([]bool, plain), slices.Repeat([]bool{true}, v.Features))
	g = graph.Where(graph.Const(g.Graph(), isUnit), graph.Tanh(linear), linear)
	return g, graph.OneMinus(graph.Square(device.Rows(g, plain, len(isUnit)))), graph.MatMul(device.Columns(units, 1, 1+v.Dim), at.whitening)
}

func (v variables) design(at view) (features, divergence []*graph.Node) {
	g, slope, direction := v.features(at)
	divergence = []*graph.Node{graph.ZerosLike(device.Rows(at.whitening, 0, 1)), graph.MulScalar(at.whitening, g.Shape().Dim(1))}
	if v.UsesJacobian() {
		_, jacobian := standardDrift(device.Read(at.extra), at.Points)
		divergence = append(divergence, graph.Reshape(sumRows(graph.Reshape(jacobian, v.Dim*v.Dim, -1)), v.Dim, v.Dim))
	}
	if v.Features > 0 {
		divergence = append(divergence, graph.Mul(sumRows(slope), direction))
	}
	return []*graph.Node{g}, divergence
}

func (v variables) evaluate(at view, theta, diffusion *graph.Node) (score, divergence *graph.Node) {
	g, slope, direction := v.features(at)
	score = widen(graph.MatMul(at.narrow(graph.Transpose(theta, 0, 1)), g))
	flux := device.Read(graph.Reshape(graph.MatMul(theta, diffusion), -1)) // Dθₖ, so that ∇·(Ds) = Σₖ Dθₖ·∇gₖ
	flux.Next(v.Dim)
	divergence = graph.BroadcastToDims(graph.ReduceAllSum(graph.Mul(flux.Next(v.Dim, v.Dim), at.whitening)), g.Shape().Dim(1))
	if v.UsesJacobian() {
		_, jacobian := standardDrift(device.Read(at.extra), at.Points)
		divergence = graph.Add(divergence, graph.Einsum("ka,kam->m", flux.Next(v.Dim, v.Dim), jacobian))
	}
	if v.Features > 0 {
		weight := graph.ReduceSum(graph.Mul(flux.Next(v.Features, v.Dim), direction), 1)
		divergence = graph.Add(divergence, widen(graph.Einsum("k,km->m", at.narrow(weight), slope)))
	}
	return score, divergence
}
