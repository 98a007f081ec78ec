package flow

import (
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

// langevinSteps make a time τ of 20 for one variable, and 4 for a hundred. A Gaussian mixes in a τ of one.
const langevinSteps = 200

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
// An Euler step of size h from x to x′ is accepted with Metropolis's probability, taking log ρ(x′) − log ρ(x) from s by
// the trapezoidal rule: exp(h [|Lᵀs(x)|² − |Lᵀs(x′)|²]/4). That is exact for a Gaussian, and stable where s is stiff.
func (e *Engine) Langevin(ctx context.Context, h History, t float64, points, scores *mat.Dense, box Box, seed uint64) (*mat.Dense, error) {
	q, values := e.Dim/e.Model.Bodies, linalg.Flat(scores)
	var fisher mat.SymDense
	fisher.SymOuterK(float64(q)/float64(len(values)), mat.NewDense(len(values)/q, q, values).T())
	root, err := linalg.NewRoot(&fisher)
	if err != nil || root.Singular {
		return nil, errors.New("the score vanishes along some direction, so it has no density to sample")
	}
	parameters := device.Shared([]float64{0.1 / math.Cbrt(float64(e.Dim))}, linalg.Flat(root.Inverse.T()), box.Low, box.High)
	y, field := e.Upload(points, nil), e.Recorded(h)
	here, err := field(ctx, t, y)
	device.Free(here.Rate)
	s, random := here.Score, generators(rand.NewPCG(seed, 3), len(y))
	defer func() { device.Free(parameters, y, s, random) }()
	for step := 0; step < langevinSteps && err == nil; step++ {
		proposal := e.run("propose", e.propose, parameters, y, s, random)
		var there Slope
		if there, err = field(ctx, t, proposal[0]); err == nil {
			next := e.run("accept", e.accept, parameters, y, s, proposal[0], there.Score, proposal[1])
			device.Free(y, s, random)
			y, s, random, err = next[0], next[1], proposal[2], interrupted(ctx)
		}
		device.Free(proposal[0], proposal[1], there.Rate, there.Score)
	}
	moved, _ := e.Download(y)
	return moved, err
}

// readLangevin takes the step and M from the parameters.
func (e *Engine) readLangevin(read *device.Reader) (h *graph.Node, metric score.Noise) {
	q := e.Dim / e.Model.Bodies
	return read.Next(), score.Noise{Root: read.Next(q, q)}
}

// propose maps parameters, y, s and a generator to x′, the logarithm of a uniform number, and the generator.
func (e *Engine) propose(in []*graph.Node) []*graph.Node {
	h, metric := e.readLangevin(device.Read(in[0]))
	random := generator{in[3], in[1].Shape().Dim(1)}
	drift, kick := metric.Times(device.Rows(in[2], 0, e.Dim)), metric.Spread(random.normals(e.Dim))
	move := graph.Add(graph.Mul(h, drift), graph.Mul(graph.Sqrt(graph.MulScalar(h, 2)), kick))
	pair := random.normals(2)
	return []*graph.Node{graph.Add(in[1], padded(move)), graph.MulScalar(device.Dot(pair, pair), -0.5), random.state}
}

// accept maps parameters, y and s, their proposed values, and the logarithm of a uniform number to the next y and s.
func (e *Engine) accept(in []*graph.Node) []*graph.Node {
	read := device.Read(in[0])
	h, metric := e.readLangevin(read)
	top := func(y *graph.Node) *graph.Node { return device.Rows(y, 0, e.Dim) }
	logRatio := graph.Mul(graph.DivScalar(h, 4), graph.Sub(metric.Square(top(in[2])), metric.Square(top(in[4]))))
	margin := graph.ReduceMin(graph.Min(graph.Sub(top(in[3]), read.Next(e.Dim, 1)), graph.Sub(read.Next(e.Dim, 1), top(in[3]))), 0)
	taken := graph.LogicalAnd(graph.GreaterThan(logRatio, in[5]), graph.GreaterThan(margin, graph.ZerosLike(margin))) // never for NaN
	taken = graph.BroadcastToDims(graph.ExpandAxes(taken, 0), in[1].Shape().Dimensions...)
	return []*graph.Node{graph.Where(taken, in[3], in[1]), graph.Where(taken, in[4], in[2])}
}
