package flow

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

// diffusions returns the entries [Dim², m] of a D that depends on the state, and their sums over each block.
func (e *Engine) diffusions(now Instant, y device.Array) (entries, sums device.Array) {
	time := device.Shared(now)
	defer device.Free(time)
	out := e.run("diffusions", func(in []*graph.Node) []*graph.Node {
		entries := device.Stack(e.noiseAt(in[0], device.Rows(in[1], 0, e.Dim), nil).Matrix(e.Dim))
		return []*graph.Node{entries, graph.ReduceSum(entries, 1)}
	}, time, y)
	return out[0], out[1]
}

// ProbeNoise returns the entries of a D that depends on the state, a row for each row of points.
func (e *Engine) ProbeNoise(now Instant, points mat.Matrix) *mat.Dense {
	y := e.Upload(points, nil)
	defer device.Free(y)
	entries, sums := e.diffusions(now, y)
	defer device.Free(entries, sums)
	return entries.Join()
}

// MeanDiffusion returns one body's D, averaged over the samples y if it depends on the state.
func (e *Engine) MeanDiffusion(now Instant, y device.Array) (*mat.SymDense, error) {
	if e.Noise == nil {
		d, err := e.DiffusionAtTime(now[0])
		if err != nil {
			return nil, err
		}
		return d.SymDense, nil
	}
	entries, sums := e.diffusions(now, y)
	defer device.Free(entries, sums)
	mean := e.mean(sums, y)
	if !linalg.Finite(mean...) {
		return nil, errNoiseNotFinite
	}
	return mat.NewSymDense(e.Dim, mean), nil
}

// DiffusionOver is MeanDiffusion for points on the host, a row each.
func (e *Engine) DiffusionOver(now Instant, points mat.Matrix) (*mat.SymDense, error) {
	y := e.Upload(points, nil)
	defer device.Free(y)
	return e.MeanDiffusion(now, y)
}

var errNoiseNotFinite = fmt.Errorf("%w, or System.Noise is not", ErrNotFinite)

// checkOutputs refuses noise on a variable for which the network gives no score.
func (e *Engine) checkOutputs(t float64, diffusion mat.Symmetric) error {
	if e.Network == nil || e.Network.Outputs == nil {
		return nil
	}
	for a := range e.Dim {
		if b := a % diffusion.SymmetricDim(); diffusion.At(b, b) != 0 && !slices.Contains(e.Network.Outputs, a) {
			return fatal{fmt.Errorf("variable %d has noise at t = %.6g, but is not in Network.Outputs; add it", a, t)}
		}
	}
	return nil
}

// Dissipation returns E[vᵀD⁻¹v] for a state of the flow, or NaN if D is singular at any sample.
func (e *Engine) Dissipation(state State, velocity *mat.Dense) (float64, error) {
	n, _ := velocity.Dims()
	if e.Noise != nil {
		entries, sums := e.diffusions(state.Now, state.Y)
		defer device.Free(entries, sums)
		out := e.run("dissipation", func(in []*graph.Node) []*graph.Node {
			square, rank := inverseSquare(graph.Reshape(in[0], e.Dim, e.Dim, -1), device.Rows(in[1], 0, e.Dim))
			return []*graph.Node{graph.ReduceSum(device.Stack(square, rank), 1)}
		}, entries, state.Rate)[0]
		defer device.Free(out)
		if totals := out.Sum(); totals[1] == float64(n*e.Dim) {
			return totals[0] / float64(n), nil
		}
		return math.NaN(), nil
	}
	d, err := e.DiffusionAtTime(state.Time)
	if err != nil || d.Singular {
		return math.NaN(), err
	}
	var whitened mat.Dense
	whitened.Mul(d.Inverse, mat.NewDense(n*e.Model.Bodies, d.SymmetricDim(), linalg.Flat(velocity)).T())
	values := whitened.RawMatrix().Data
	return floats.Dot(values, values) / float64(n), nil
}

// inverseSquare returns vᵀD⁺v and the rank of D, both [m], for D [d, d, m or 1] and v [d, m] in its range.
// It eliminates one variable after another, and passes over a pivot that is only rounding error.
func inverseSquare(diffusion, v *graph.Node) (square, rank *graph.Node) {
	d := v.Shape().Dim(0)
	row := func(matrix *graph.Node, k int) *graph.Node { return graph.Reshape(device.Rows(matrix, k, k+1), d, -1) }
	zero := graph.ZerosLike(device.Rows(v, 0, 1))
	square, rank = zero, zero
	diffusion = graph.BroadcastToDims(diffusion, d, d, v.Shape().Dim(1))
	rest := diffusion
	for k := range d {
		column, own := row(rest, k), device.Rows(v, k, k+1)
		pivot := device.Rows(column, k, k+1)
		sound := graph.GreaterThan(pivot, graph.MulScalar(device.Rows(row(diffusion, k), k, k+1), 1e-12))
		inverse := graph.Where(sound, graph.Reciprocal(pivot), zero)
		square, rank = graph.Add(square, graph.Mul(graph.Square(own), inverse)), graph.Add(rank, graph.ConvertDType(sound, v.DType()))
		multipliers := graph.Mul(column, inverse)
		v = graph.Sub(v, graph.Mul(multipliers, own))
		rest = graph.Sub(rest, graph.Mul(graph.ExpandAxes(multipliers, 1), graph.ExpandAxes(column, 0)))
	}
	return graph.Reshape(square, -1), graph.Reshape(rank, -1)
}
