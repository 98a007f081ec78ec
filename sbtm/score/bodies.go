package score

import (
	"fmt"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// bodies is the model for identical bodies, each with q coordinates and its own noise. Its features are
// vector fields that permute with the bodies; see potentials.go. All share one set of coefficients.
//
// Derivatives are taken in the noise's own coordinates, ∇̃ = Lᵀ∇ with D = κ²LLᵀ. The fields then model
// u = Lᵀs, and the loss is κ² E[|u|² + 2∇̃·u]: D needs no further care, even when it is singular.
// κ makes the whitened slope WL of order one.
type bodies struct {
	Model
	q    int
	plan plan
}

func newBodies(m Model) bodies {
	q := m.Dim / m.Bodies
	return bodies{Model: m, q: q, plan: newPlan(m.Features, q, m.Bodies)}
}

func (b bodies) counts() (features, exact, sides int) {
	exact = countQuadratics(b.q)
	return exact + b.plan.size(b.q), exact, 1
}

func (b bodies) frameLength() int {
	return countQuadratics(b.q)*(b.q*(1+2*b.q)+1) + 2*b.q*b.q + b.q + 2
}

// frame holds the quadratics, L⁻ᵀ, κ², WL, the drift's mean, and the weight that gives the drift feature L⁻¹b unit size.
func (b bodies) frame(cloud Cloud, whitening linalg.Root) ([]float64, error) {
	noise, err := linalg.NewRoot(cloud.Diffusion)
	if err != nil {
		return nil, fmt.Errorf("the diffusion %w", err)
	}
	var slope mat.Dense
	slope.Mul(whitening.Inverse, noise.Factor)
	kappa := mat.Norm(&slope, 2) / math.Sqrt(float64(b.q))
	strength := kappa * kappa
	if kappa == 0 { // no noise at this instant: any metric will do
		noise, kappa = whitening, 1
		slope.Mul(whitening.Inverse, noise.Factor)
	}
	slope.Scale(1/kappa, &slope)
	var inverse, spread mat.Dense
	inverse.Scale(kappa, noise.Inverse)
	spread.Mul(&inverse, mat.NewDiagDense(b.q, cloud.DriftDeviation))
	weight := 0.0 // with a singular D, L⁻¹b does not have the drift's divergence
	if !noise.Singular && floats.Norm(cloud.DriftDeviation, 2) > 1e-9*floats.Norm(cloud.DriftMean, 2) {
		weight = linalg.Reciprocal(mat.Norm(&spread, 2))
	}
	maps, traces := quadraticMaps(&slope, b.Bodies)
	return slices.Concat(maps, traces, linalg.Flat(inverse.T()), []float64{strength}, linalg.Flat(&slope), cloud.DriftMean, []float64{weight}), nil
}

func (b bodies) affineSums(cloud Cloud, whitening *mat.Dense, extra []float64) []float64 {
	var centroid mat.Dense
	centroid.Product(whitening, cloud.Centroid, whitening.T())
	count := countQuadratics(b.q)
	maps := extra[:count*b.q*(1+2*b.q)]
	return slices.Concat(quadraticGram(maps, &centroid, b.Bodies), extra[len(maps):len(maps)+count])
}

// families returns the features, the quadratics first, with L⁻ᵀ and κ².
func (b bodies) families(at view) (families []family, toScore, strength *graph.Node) {
	parts, count := device.Read(at.extra), countQuadratics(b.q)
	families = []family{quadratics{
		maps: at.narrow(parts.Next(count*b.q, 1+2*b.q)), divergence: parts.Next(count, 1),
		inputs: quadraticInputs(at.z, b.Bodies), points: at.X.Shape().Dim(1),
	}}
	toScore, strength = parts.Next(b.q, b.q), parts.Next()
	if b.Features == 0 {
		return families, toScore, strength
	}
	slope, mean, weight := at.narrow(parts.Next(b.q, b.q)), parts.Next(b.q, 1), parts.Next()
	drift := graph.Einsum("qp,qr->pr", graph.Mul(toScore, weight), graph.Sub(device.Pool(at.Drift, b.Bodies), mean))
	families = append(families, single{at.narrow(drift), at.narrow(graph.Reshape(graph.Mul(at.Divergence, weight), 1, -1))})
	return append(families, b.plan.families(at.z, slope, b.Bodies)...), toScore, strength
}

func (b bodies) design(at view) (features, divergence []*graph.Node) {
	families, _, _ := b.families(at)
	for _, f := range families {
		fields, sum := f.design()
		features, divergence = append(features, fields), append(divergence, sum)
	}
	return features, divergence
}

func (b bodies) evaluate(at view, theta, _ *graph.Node) (score, divergence *graph.Node) {
	families, toScore, strength := b.families(at)
	coefficients := device.Read(at.narrow(graph.Reshape(theta, -1)))
	var u *graph.Node
	for _, f := range families {
		field, runs := f.combine(coefficients.Next(1, f.size()))
		u, divergence = plus(u, field), plus(divergence, sumRuns(runs, at.X.Shape().Dim(1)))
	}
	return device.Unpool(graph.MatMul(toScore, widen(u)), b.Bodies), graph.Mul(widen(graph.Reshape(divergence, -1)), strength)
}
