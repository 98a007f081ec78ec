package flow

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// langevinSteps make a time τ of 15 for one variable, and 3 for a hundred. A Gaussian mixes in a τ of one.
const langevinSteps = 100

// Box is a range for each variable.
type Box struct{ Low, High []float64 }

// Holds reports whether x lies in the box. NaN never does.
func (b Box) Holds(x []float64) bool {
	for a, value := range x {
		if !(value > b.Low[a] && value < b.High[a]) {
			return false
		}
	}
	return true
}

// Langevin moves points by dY = Ms dτ + √(2M) dW inside a box, for the recorded score s at time t.
// scores holds s at samples of the density.
//
// Any M leaves that density steady. M = E[ssᵀ]⁻¹ = LLᵀ sizes the steps to its narrowest features, whatever the units.
// An Euler step δ of size h is accepted with Metropolis's probability, which keeps it stable where s is stiff. The change
// in log ρ comes from Simpson's rule on the scores s, s̄ and s′ at its start, middle and end. The logarithm of that
// probability is then h (sᵀMs − s′ᵀMs′)/4 + δ·(2s̄ − s − s′)/3, exactly so for a cubic score.
func (e *Engine) Langevin(ctx context.Context, h History, t float64, points, scores *mat.Dense, box Box, seed uint64) (*mat.Dense, error) {
	q, values := e.Dim/e.Model.Bodies, linalg.Flat(scores)
	var fisher mat.SymDense
	fisher.SymOuterK(float64(q)/float64(len(values)), mat.NewDense(len(values)/q, q, values).T())
	for a, axis := range e.Axes { // a flat density on a bounded axis has no score to set a length
		if length := axis.High - axis.Low; length > 0 {
			fisher.SetSym(a, a, fisher.At(a, a)+12/(length*length))
		}
	}
	root, err := linalg.NewRoot(&fisher)
	if err != nil || root.Singular {
		return nil, errors.New("the score vanishes along some direction, so it has no density to sample")
	}
	parameters := device.Shared([]float64{0.15 / math.Cbrt(float64(e.Dim))}, linalg.Flat(root.Inverse.T()), box.Low, box.High)
	y, field := e.Upload(points, nil), e.Recorded(h)
	scoreAt := func(y device.Array) device.Array {
		slope, failure := field(ctx, t, y)
		device.Free(slope.Rate)
		err = cmp.Or(err, failure, e.interrupted(ctx))
		return slope.Score
	}
	s, random := scoreAt(y), e.generators(rand.NewPCG(seed, 3).Uint64(), y)
	defer func() { device.Free(parameters, y, s, random) }()
	for step := 0; step < langevinSteps && err == nil; step++ {
		proposal := e.run("propose", e.propose, parameters, y, s, random)
		end, middle, threshold := proposal[0], proposal[1], proposal[2]
		atEnd, atMiddle := scoreAt(end), scoreAt(middle)
		device.Free(random)
		if random = proposal[3]; err == nil {
			next := e.run("accept", e.accept, parameters, y, s, end, atEnd, atMiddle, threshold)
			device.Free(y, s)
			y, s = next[0], next[1]
		}
		device.Free(end, middle, threshold, atEnd, atMiddle)
	}
	moved, _ := e.Positions(y)
	return moved, err
}

// readLangevin takes the step and M from the parameters.
func (e *Engine) readLangevin(read *device.Reader) (h *graph.Node, metric score.Noise) {
	q := e.Dim / e.Model.Bodies
	return read.Next(), score.Noise{Root: read.Next(q, q)}
}

// propose maps parameters, y, s and a generator to the step's end and middle, the logarithm of a uniform number, and the generator.
func (e *Engine) propose(in []*graph.Node) []*graph.Node {
	h, metric := e.readLangevin(device.Read(in[0]))
	random := generator{in[3], in[1].Shape().Dim(1)}
	drift, kick := metric.Times(device.Rows(in[2], 0, e.Dim)), metric.Spread(random.normals(e.Dim))
	move := graph.Add(graph.Mul(h, drift), graph.Mul(graph.Sqrt(graph.MulScalar(h, 2)), kick))
	pair := random.normals(2)
	return []*graph.Node{graph.Add(in[1], padded(move)), graph.Add(in[1], padded(graph.MulScalar(move, 0.5))),
		graph.MulScalar(device.Dot(pair, pair), -0.5), random.state}
}

// accept maps parameters, y and s, their values at the end, s̄, and the logarithm of a uniform number to the next y and s.
func (e *Engine) accept(in []*graph.Node) []*graph.Node {
	read := device.Read(in[0])
	h, metric := e.readLangevin(read)
	top := func(y *graph.Node) *graph.Node { return device.Rows(y, 0, e.Dim) }
	logRatio := graph.Mul(graph.DivScalar(h, 4), graph.Sub(metric.Square(top(in[2])), metric.Square(top(in[4]))))
	bend := graph.Sub(graph.MulScalar(in[5], 2), graph.Add(in[2], in[4]))
	logRatio = graph.Add(logRatio, graph.DivScalar(device.Dot(graph.Sub(in[3], in[1]), bend), 3))
	margin := graph.ReduceMin(graph.Min(graph.Sub(top(in[3]), read.Next(e.Dim, 1)), graph.Sub(read.Next(e.Dim, 1), top(in[3]))), 0)
	taken := graph.LogicalAnd(graph.GreaterThan(logRatio, in[6]), graph.GreaterThan(margin, graph.ZerosLike(margin))) // never for NaN
	taken = graph.BroadcastToDims(graph.ExpandAxes(taken, 0), in[1].Shape().Dimensions...)
	return []*graph.Node{graph.Where(taken, in[3], in[1]), graph.Where(taken, in[4], in[2])}
}
