package flow

import (
	"cmp"
	"errors"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// survey is the drift at a set of points.
type survey struct {
	rate     device.Array // [b; −∇·b]
	jacobian device.Array // a stand-in unless the model uses it
	moments  device.Array // per block; see blockMoments
}

func (s survey) free() { device.Free(s.rate, s.jacobian, s.moments) }

// survey evaluates the drift. Without derivatives, the last row of the rate is zero.
func (e *Engine) survey(now Instant, y device.Array, derivatives bool) survey {
	parameters := device.Shared(now)
	defer device.Free(parameters)
	name := "drift"
	if derivatives {
		name = "drift and derivatives"
	}
	out := e.run(name, func(in []*graph.Node) []*graph.Node {
		now, x := in[0], device.Rows(in[1], 0, e.Dim)
		var p score.Points
		if derivatives {
			p = e.pointsAt(now, x, e.Model.UsesJacobian())
		} else {
			p.Drift, p.Divergence = e.driftAt(now, x), graph.ZerosLike(device.Rows(x, 0, 1))
		}
		last := graph.Neg(graph.Reshape(p.Divergence, 1, -1))
		flag := last
		if derivatives { // the SDE minds its walls itself
			flag = graph.Add(last, e.trespass(x))
		}
		return []*graph.Node{device.Stack(p.Drift, last), cmp.Or(p.Jacobian, graph.ZerosLike(now)), blockMoments(x, p.Drift, flag, e.Model.Bodies)}
	}, parameters, y)
	return survey{out[0], out[1], out[2]}
}

// points returns what the score model needs of a state and its survey.
func (e *Engine) points(y, rate, jacobian *graph.Node) score.Points {
	return score.Points{
		X:          device.Rows(y, 0, e.Dim),
		Drift:      device.Rows(rate, 0, e.Dim),
		Divergence: graph.Neg(graph.Reshape(device.Rows(rate, e.Dim, e.Dim+1), -1)),
		Jacobian:   jacobian,
	}
}

// Marked is the number of samples whose drift a Slope carries, to identify the system.
const Marked = 3

// blockMoments pools x and b [Dim, m] over the bodies. It packs the mean of (x, b), its covariance, the covariance
// of the centroid, the mean of last, which only serves to show a NaN, and the drift at the first samples.
// Each block is centred on its own mean, so a cloud far from the origin loses no digits.
func blockMoments(x, b, last *graph.Node, bodies int) *graph.Node {
	average := func(v *graph.Node) *graph.Node { return graph.DivScalar(device.SumRows(v), v.Shape().Dim(1)) }
	square := func(v *graph.Node) *graph.Node {
		if k := v.Shape().Dim(0); k <= 2 { // too thin for a matrix product to pay
			return graph.Reshape(average(device.Stack(graph.Mul(graph.ExpandAxes(v, 0), graph.ExpandAxes(v, 1)))), k, k)
		}
		return graph.DivScalar(graph.Einsum("am,bm->ab", v, v), v.Shape().Dim(1))
	}
	q, m := x.Shape().Dim(0)/bodies, x.Shape().Dim(1)
	both := graph.Concatenate([]*graph.Node{device.Pool(x, bodies), device.Pool(b, bodies)}, 0)
	mean := average(both)
	centred := graph.Sub(both, mean)
	covariance := square(centred)
	centroid := graph.Slice(covariance, graph.AxisRange(0, q), graph.AxisRange(0, q))
	if bodies > 1 {
		centroid = square(graph.ReduceMean(graph.Reshape(device.Rows(centred, 0, q), q, bodies, m), 1))
	}
	first := graph.SliceAxis(b, 1, graph.AxisRange(0, min(Marked, m)))
	return device.Pack(mean, covariance, centroid, average(last), graph.Transpose(first, 0, 1))
}

// ErrNotFinite is the failure of a step that leaves the range of float64 or the domain of the drift, or crosses a wall.
var ErrNotFinite = errors.New("the samples or their drift are no longer finite, or have left their range")

// cloud pools the moments of all blocks and ranks, leaving the diffusion unset.
// It also gives the number of samples, and the drift at the first.
func (e *Engine) cloud(s survey) (cloud score.Cloud, samples int, drifts []float64, err error) {
	q := e.Dim / e.Model.Bodies
	blocks, first := make([][]float64, len(s.moments)), make([]float64, 2*q+1+Marked*e.Dim)
	means, count, drifts := first[:2*q], &first[2*q], first[2*q+1:]
	for b := range blocks {
		blocks[b] = s.moments.Block(b)
		if *count += float64(s.rate.BlockSamples(b)); !linalg.Finite(blocks[b]...) {
			*count = math.NaN()
		}
		if !e.Model.Odd { // the mirror images cancel the means
			floats.AddScaled(means, float64(s.rate.BlockSamples(b)), blocks[b][:2*q])
		}
	}
	if e.first == 0 {
		copy(drifts, blocks[0][2*q+5*q*q+1:])
	}
	if e.group.Sum(first); math.IsNaN(*count) {
		return score.Cloud{}, 0, nil, ErrNotFinite
	}
	floats.Scale(1 / *count, means)
	second := make([]float64, 5*q*q)
	both, centroid := mat.NewSymDense(2*q, second[:4*q*q]), mat.NewSymDense(q, second[4*q*q:])
	for b, block := range blocks {
		share, offset := float64(s.rate.BlockSamples(b)) / *count, floats.SubTo(make([]float64, 2*q), block[:2*q], means)
		floats.AddScaled(second, share, block[2*q:2*q+5*q*q])
		both.SymRankOne(both, share, mat.NewVecDense(2*q, offset))
		centroid.SymRankOne(centroid, share, mat.NewVecDense(q, offset[:q]))
	}
	e.group.Sum(second)
	return score.Cloud{Mean: means[:q], DriftMean: means[q:], Covariance: both.SliceSym(0, q).(*mat.SymDense), Centroid: centroid,
		DriftDeviation: linalg.Deviations(both)[q:], DriftCovariance: mat.DenseCopyOf(mat.DenseCopyOf(both).Slice(q, 2*q, 0, q))}, int(*count), drifts, nil
}

// Probe returns the drift for each row of points and, on request, its divergence.
func (e *Engine) Probe(now Instant, points mat.Matrix, derivatives bool) (drift *mat.Dense, divergence []float64) {
	y := e.Upload(points, nil)
	defer device.Free(y)
	s := e.survey(now, y, derivatives)
	defer s.free()
	drift, divergence = e.Download(s.rate)
	floats.Scale(-1, divergence)
	return drift, divergence
}
