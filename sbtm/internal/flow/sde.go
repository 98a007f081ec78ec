package flow

import (
	"math"
	"math/rand/v2"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// StochasticHeun steps the SDE, with weak order 2 since the noise is additive:
//
//	x̃ = x + h b(t, x) + w,    x′ = x̃ + h [b(t+h, x̃) − b(t, x)]/2,    w ~ N(0, 2h D(t + h/2)).
//
// The gap x′ − x̃ is its error estimate. A step that is tried again scales the same draws,
// so that rejection does not select among them.
type StochasticHeun struct {
	*Engine
	drift Field
	seeds *rand.PCG
}

// NewStochasticHeun returns a stepper whose noise is a function of seed and stream.
func NewStochasticHeun(e *Engine, seed, stream uint64) *StochasticHeun {
	return &StochasticHeun{Engine: e, drift: e.Drifting(false), seeds: rand.NewPCG(seed, ^stream)}
}

// Start implements Stepper.
func (s *StochasticHeun) Start(t float64, y device.Array) (State, error) {
	state, err := s.at(t, y)
	if err != nil {
		return State{}, err
	}
	for range y {
		words := []uint64{s.seeds.Uint64(), s.seeds.Uint64(), s.seeds.Uint64()}
		state.random = append(state.random, tensors.FromFlatDataAndDimensions(words, len(words)))
	}
	return state, nil
}

func (s *StochasticHeun) at(t float64, y device.Array) (State, error) {
	return RungeKutta{Field: s.drift}.Start(t, y)
}

// Try implements Stepper.
func (s *StochasticHeun) Try(from State, to float64) (State, float64, error) {
	h := to - from.Time
	var diffusion [3]*Diffusion // at the start, middle and end
	for i, t := range []float64{from.Time, from.Time + h/2, to} {
		var err error
		if diffusion[i], err = s.DiffusionAtTime(t); err != nil {
			return State{}, 0, err
		}
	}
	y, random := s.euler(from, h, diffusion[1])
	guess, err := s.at(to, y)
	defer guess.Free()
	if err != nil {
		device.Free(random)
		return State{}, 0, err
	}
	gap, rates := []float64{-0.5, 0.5}, []device.Array{from.Rate, guess.Rate}
	next, err := s.at(to, s.combine(guess.Y, h, gap, rates))
	if err != nil {
		device.Free(random)
		return State{}, 0, err
	}
	next.random = random
	local := s.norm(next.Scale, h, gap, rates)
	for a, scale := range next.Scale { // the midpoint rule's error in the variance, for a D that changes
		bend := diffusion[0].At(a, a) - 2*diffusion[1].At(a, a) + diffusion[2].At(a, a)
		local = max(local, 10*h*math.Abs(bend)/(scale*scale))
	}
	return next, local, nil
}

// Order implements Stepper.
func (*StochasticHeun) Order() float64 { return 2 }

// euler returns x̃, and the generators after its draws.
func (s *StochasticHeun) euler(from State, h float64, diffusion *Diffusion) (y, random device.Array) {
	parameters := device.Shared([]float64{h, math.Sqrt(2 * h)}, linalg.Flat(diffusion.Factor))
	defer device.Free(parameters)
	out := s.run("noise", func(in []*graph.Node) []*graph.Node {
		bodies, q, read := s.Model.Bodies, s.Dim/s.Model.Bodies, device.Read(in[0])
		h, size, root := read.Next(), read.Next(), read.Next(q, q)
		m := in[1].Shape().Dim(1)
		random, draws := normals(in[3], s.Dim*m)
		w := device.Unpool(graph.MatMul(graph.Mul(size, root), graph.Reshape(draws, q, -1)), bodies)
		w = graph.Concatenate([]*graph.Node{w, graph.ZerosLike(device.Rows(in[1], 0, 1))}, 0)
		return []*graph.Node{graph.Add(graph.Add(in[1], graph.Mul(h, in[2])), w), random}
	}, parameters, from.Y, from.Rate, from.random)
	return out[0], out[1]
}

// normals draws count standard normal numbers by the Box-Muller transform. GoMLX's own guards log 0 with
// a subnormal number, which XLA flushes to zero: in float32, one draw in 2³² would be infinite.
func normals(random *graph.Node, count int) (next, draws *graph.Node) {
	next, uniform := graph.RandomUniform(random, shapes.Make(dtypes.Float32, 2, (count+1)/2))
	radius := graph.Sqrt(graph.MulScalar(graph.Log(graph.MaxScalar(device.Rows(uniform, 0, 1), 0x1p-33)), -2))
	angle := graph.MulScalar(device.Rows(uniform, 1, 2), 2*math.Pi)
	both := device.Pack(graph.Mul(radius, graph.Cos(angle)), graph.Mul(radius, graph.Sin(angle)))
	return next, graph.ConvertDType(device.Rows(both, 0, count), dtypes.Float64)
}
