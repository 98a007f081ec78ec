package flow

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// StochasticHeun steps an SDE with weak order 2:
//
//	x̃ = x + h a(t, x) + w,    x′ = x̃ + h [a(t+h, x̃) − a(t, x)]/2 + c.
//
// Additive noise has w ~ N(0, 2h D(t + h/2)) and c = 0; see platen for the other kind.
// The drift's part of x′ − x̃ is the error estimate. A step that is tried again scales the same draws,
// so that rejection does not select among them.
type StochasticHeun struct {
	*Engine
	drift Field
	kick  func(from State, to float64) (kick, error)
	seeds *rand.PCG
}

// kick is the noise of one step.
type kick struct {
	guess      device.Array // x̃
	correction device.Array // c, or nil
	random     device.Array // the generators after their draws
	local      float64      // the error that the noise's own change causes
}

// NewStochasticHeun returns a stepper for the engine's SDE, whose noise is a function of seed and stream.
func NewStochasticHeun(e *Engine, seed, stream uint64) *StochasticHeun {
	s := &StochasticHeun{Engine: e, drift: e.Drifting(false), kick: e.additive, seeds: rand.NewPCG(seed, ^stream)}
	if e.Noise != nil {
		s.kick = e.platen
	}
	return s
}

// Start implements Stepper.
func (s *StochasticHeun) Start(ctx context.Context, t float64, y device.Array) (State, error) {
	state, err := s.at(ctx, t, y)
	if err == nil {
		state.random = s.generators(s.seeds.Uint64(), state.Y)
	}
	return state, err
}

func (s *StochasticHeun) at(ctx context.Context, t float64, y device.Array) (State, error) {
	return RungeKutta{Field: s.drift}.Start(ctx, t, s.folded(y))
}

// Try implements Stepper.
func (s *StochasticHeun) Try(ctx context.Context, from State, to float64) (next State, local float64, err error) {
	kick, err := s.kick(from, to)
	if err != nil {
		return State{}, 0, err
	}
	y, squares := s.correct(from, to, kick)
	if next, err = s.at(ctx, to, y); err != nil {
		device.Free(kick.random)
		return State{}, 0, err
	}
	next.random = kick.random
	for a, axis := range s.Axes { // reflection ignores how the drift bends a path near the wall, an error of first order
		if axis.Boundary == score.Reflecting {
			scale := slices.Repeat([]float64{math.Inf(1)}, s.Dim)
			scale[a] = next.Scale[a]
			kick.local = max(kick.local, 120*float64(s.Dim)*math.Pow(s.norm(scale, to-from.Time, []float64{1}, []device.Array{from.Rate}), 2))
		}
	}
	return next, max(kick.local, s.scaled(next.Scale, squares)), nil
}

// correct returns x′, and the mean square of the drift's part of x′ − x̃ for each row. It frees x̃ and c.
func (e *Engine) correct(from State, to float64, k kick) (y device.Array, squares []float64) {
	guess := e.folded(k.guess)
	inputs := []device.Array{device.Shared([]float64{to - from.Time}, e.instant(to, guess)), guess, from.Rate}
	if k.correction != nil {
		inputs = append(inputs, k.correction)
	}
	out := e.run("correct", func(in []*graph.Node) []*graph.Node {
		read := device.Read(in[0])
		half, drift := graph.MulScalar(read.Next(), 0.5), e.driftAt(read.Rest(), device.Rows(in[1], 0, e.Dim))
		change := graph.Mul(half, graph.Sub(padded(drift), in[2]))
		next := graph.Add(in[1], change)
		if len(in) > 3 {
			next = graph.Add(next, in[3])
		}
		return []*graph.Node{next, device.SumRows(graph.Square(change))}
	}, inputs...)
	defer device.Free(inputs[0], guess, k.correction, out[1])
	return out[0], e.mean(out[1], guess)
}

// Order implements Stepper.
func (*StochasticHeun) Order() float64 { return 2 }

// additive returns the kick of a noise that does not depend on the state.
func (e *Engine) additive(from State, to float64) (k kick, err error) {
	h := to - from.Time
	var diffusion [3]*Diffusion // at the start, middle and end
	for i, t := range []float64{from.Time, from.Time + h/2, to} {
		if diffusion[i], err = e.DiffusionAtTime(t); err != nil {
			return kick{}, err
		}
	}
	for a, scale := range from.Scale { // the midpoint rule's error in the variance
		bend := diffusion[0].At(a, a) - 2*diffusion[1].At(a, a) + diffusion[2].At(a, a)
		k.local = max(k.local, 10*h*math.Abs(bend)/(scale*scale))
	}
	parameters := device.Shared([]float64{h, math.Sqrt(2 * h)}, linalg.Flat(diffusion[1].Factor))
	defer device.Free(parameters)
	out := e.run("additive noise", func(in []*graph.Node) []*graph.Node {
		q, read, random := len(from.Scale), device.Read(in[0]), generator{in[3], in[1].Shape().Dim(1)}
		h, noise := read.Next(), score.Noise{Root: graph.Mul(read.Next(), read.Next(q, q))}
		w := noise.Spread(random.normals(e.Dim))
		return []*graph.Node{graph.Add(graph.Add(in[1], graph.Mul(h, in[2])), padded(w)), random.state}
	}, parameters, from.Y, from.Rate, from.random)
	k.guess, k.random = out[0], out[1]
	return k, nil
}

// padded gives a field [Dim, m] the shape of a state, with a last row of zeros.
func padded(field *graph.Node) *graph.Node {
	return device.Stack(field, graph.ZerosLike(device.Rows(field, 0, 1)))
}
