package score

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// maxJacobianDim limits the drift features, whose derivatives take one reverse pass and Dim numbers each.
const maxJacobianDim = 16

// variables is the model for a few variables. Every component of the score has its own coefficients on
// the same scalar features g: 1, z, the standardised components of the drift, and units tanh(w·z + c).
// D then drops out of the equations, E[g gᵀ] θ = −E[∇g], so it may be singular and the whole score is fitted.
// The flux of a Varying model has the right-hand side −E[D∇g].
type variables struct{ Model }

// drifts is the number of drift features.
func (v variables) drifts() int {
	if v.UsesJacobian() {
		return v.Dim
	}
	return 0
}

func (v variables) counts() (features, exact, sides int) {
	if sides = v.Dim; v.Varying {
		sides *= 2
	}
	return 1 + v.Dim + v.drifts() + v.Features, 1 + v.Dim, sides
}

func (v variables) frameLength() int { return 2 * v.Dim }

// frame holds the mean and the inverse deviation of the drift. A component that is constant is left out.
func (v variables) frame(cloud Cloud, _ linalg.Root) ([]float64, error) {
	scale := make([]float64, v.Dim)
	for a, deviation := range cloud.DriftDeviation {
		if deviation > 1e-9*math.Abs(cloud.DriftMean[a]) {
			scale[a] = 1 / deviation
		}
	}
	return slices.Concat(cloud.DriftMean, scale), nil
}

// affineSums has A = I, since 1 and z are orthonormal, and c = (0, W), or (0, W E[D]) for the flux.
func (v variables) affineSums(cloud Cloud, whitening *mat.Dense, _ []float64) []float64 {
	identity, slopes := mat.NewDiagDense(1+v.Dim, slices.Repeat([]float64{1}, 1+v.Dim)), whitening
	if v.Varying {
		var flux mat.Dense
		flux.Mul(whitening, cloud.Diffusion)
		slopes = &mat.Dense{}
		slopes.Augment(whitening, &flux)
	}
	_, _, sides := v.counts()
	return slices.Concat(linalg.Flat(identity), make([]float64, sides), linalg.Flat(slopes))
}

// drift returns the standardised drift [Dim, m] and its Jacobian [Dim, Dim, m].
func (v variables) drift(at view) (value, jacobian *graph.Node) {
	parts := device.Read(at.extra)
	mean, scale := parts.Next(v.Dim, 1), parts.Next(v.Dim, 1)
	return graph.Mul(graph.Sub(at.Drift, mean), scale), graph.Mul(at.Jacobian, graph.Reshape(scale, v.Dim, 1, 1))
}

// features returns g as [features, m], and the slope 1 − g² and the direction [Features, Dim] of the units,
// whose product is their gradient. One product and one elementwise pass make all of g: XLA concatenates slowly.
func (v variables) features(at view) (g, slope, direction *graph.Node) {
	inputs := []*graph.Node{graph.OnesLike(device.Rows(at.z, 0, 1)), at.z}
	if v.UsesJacobian() {
		drift, _ := v.drift(at)
		inputs = append(inputs, at.narrow(drift))
	}
	g = graph.Concatenate(inputs, 0)
	if v.Features == 0 {
		return g, nil, nil
	}
	plain := g.Shape().Dim(0)
	weights, offsets := spreadUnits(v.Features, v.Dim, 2, v.Odd)
	rows, isUnit := make([][]float64, plain+v.Features), make([]bool, plain+v.Features)
	for k := range rows {
		rows[k] = make([]float64, plain)
		if k < plain {
			rows[k][k] = 1
		} else {
			isUnit[k], rows[k][0] = true, offsets[k-plain]
			copy(rows[k][1:], weights[k-plain])
		}
	}
	linear := graph.MatMul(graph.ConstAs(g, rows), g)
	g = graph.Where(graph.Const(g.Graph(), isUnit), graph.Tanh(linear), linear)
	return g, graph.OneMinus(graph.Square(device.Rows(g, plain, len(rows)))), graph.MatMul(graph.Const(g.Graph(), weights), at.whitening)
}

func (v variables) design(at view) (features, divergence []*graph.Node) {
	g, slope, direction := v.features(at)
	divergence = []*graph.Node{graph.ZerosLike(device.Rows(at.whitening, 0, 1)), graph.MulScalar(at.whitening, g.Shape().Dim(1))}
	if v.UsesJacobian() {
		_, jacobian := v.drift(at)
		divergence = append(divergence, graph.Reshape(sumRows(graph.Reshape(jacobian, v.Dim*v.Dim, -1)), v.Dim, v.Dim))
	}
	if v.Features > 0 {
		divergence = append(divergence, graph.Mul(sumRows(slope), direction))
	}
	if v.Varying {
		for i, flux := range v.fluxSums(at, slope, direction) {
			divergence[i] = join(divergence[i], flux)
		}
	}
	return []*graph.Node{g}, divergence
}

// fluxSums returns D∇g summed over the points, in the blocks of design.
func (v variables) fluxSums(at view, slope, direction *graph.Node) []*graph.Node {
	entries := graph.Reshape(at.Diffusion, v.Dim*v.Dim, -1)
	sums := []*graph.Node{graph.ZerosLike(device.Rows(at.whitening, 0, 1)), graph.MatMul(at.whitening, graph.Reshape(sumRows(entries), v.Dim, v.Dim))}
	if v.UsesJacobian() {
		_, jacobian := v.drift(at)
		sums = append(sums, graph.Einsum("kp,ap->ka", graph.Reshape(jacobian, v.Dim, -1), graph.Reshape(at.Diffusion, v.Dim, -1)))
	}
	if v.Features > 0 {
		weighted := graph.Reshape(graph.Einsum("km,em->ke", widen(slope), entries), v.Features, v.Dim, v.Dim)
		sums = append(sums, graph.ReduceSum(graph.Mul(weighted, graph.ExpandAxes(direction, 2)), 1))
	}
	return sums
}

func (v variables) evaluate(at view, theta, diffusion *graph.Node) (score, divergence *graph.Node) {
	g, slope, direction := v.features(at)
	score = widen(graph.MatMul(at.narrow(graph.Transpose(theta, 0, 1)), g))
	flux := device.Read(graph.Reshape(graph.MatMul(theta, diffusion), -1)) // Dθₖ, so that ∇·(Ds) = Σₖ Dθₖ·∇gₖ
	flux.Next(v.Dim)
	divergence = graph.BroadcastToDims(graph.ReduceAllSum(graph.Mul(flux.Next(v.Dim, v.Dim), at.whitening)), g.Shape().Dim(1))
	if v.UsesJacobian() {
		_, jacobian := v.drift(at)
		divergence = graph.Add(divergence, graph.Einsum("ka,kam->m", flux.Next(v.Dim, v.Dim), jacobian))
	}
	if v.Features > 0 {
		weight := graph.ReduceSum(graph.Mul(flux.Next(v.Features, v.Dim), direction), 1)
		divergence = graph.Add(divergence, widen(graph.Einsum("k,km->m", at.narrow(weight), slope)))
	}
	return score, divergence
}
