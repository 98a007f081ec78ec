package flow

import (
	"context"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

// State is the samples at one time, with their slope.
type State struct {
	Time float64
	Y    device.Array
	Slope

	random device.Array // the generators of the SDE's noise, one per block
}

// Free releases the state's device memory.
func (s State) Free() { device.Free(s.Y, s.Rate, s.Score, s.random) }

// Stepper is a rule for one step.
type Stepper interface {
	// Start returns the state y at time t. It takes over y.
	Start(ctx context.Context, t float64, y device.Array) (State, error)
	// Try returns the state at time to, and its local error in deviations. It leaves from intact.
	Try(ctx context.Context, from State, to float64) (next State, local float64, err error)
	// Order is the power of the step that the local error scales with.
	Order() float64
}

// RungeKutta steps along a field.
type RungeKutta struct {
	*Engine
	Rule  rk.Tableau
	Field Field
	// Stabilise lets an adaptive march go over to the Chebyshev rule if the field proves stiff. The field must have no memory.
	Stabilise bool
}

// Start implements Stepper.
func (r RungeKutta) Start(ctx context.Context, t float64, y device.Array) (State, error) {
	slope, err := r.Field(ctx, t, y)
	if err != nil {
		device.Free(y)
		return State{}, err
	}
	return State{Time: t, Y: y, Slope: slope}, nil
}

// Try implements Stepper.
func (r RungeKutta) Try(ctx context.Context, from State, to float64) (next State, local float64, err error) {
	h, rates := to-from.Time, []device.Array{from.Rate}
	for i, row := range r.Rule.Rows {
		t, last := from.Time+h*floats.Sum(row), i == len(r.Rule.Rows)-1
		if math.Abs(floats.Sum(row)-1) < 1e-12 { // exactly, whatever the rounding
			t = to
		}
		if next, err = r.Start(ctx, t, r.combine(from.Y, h, row, rates)); err != nil {
			return State{}, 0, err
		}
		if !last {
			device.Free(next.Y, next.Score)
			defer device.Free(next.Rate)
		}
		rates = append(rates, next.Rate)
	}
	if r.Rule.Error != nil {
		local = r.norm(next.Scale, h, r.Rule.Error, rates)
	}
	return next, local, nil
}

// Order implements Stepper.
func (r RungeKutta) Order() float64 { return r.Rule.ErrorOrder }

// combine returns y + h Σ weights·rates.
func (e *Engine) combine(y device.Array, h float64, weights []float64, rates []device.Array) device.Array {
	return e.weigh("step", graph.Add, y, h, weights, rates)
}

// norm measures the change h Σ weights·rates by the larger of two root mean squares over the samples:
// that of the positions in units of scale, and that of log ρ. The second keeps steps at the limit of stability from
// chattering, which leaves the moments right but biases the entropy and the recorded flow.
func (e *Engine) norm(scale []float64, h float64, weights []float64, rates []device.Array) float64 {
	squares := e.weigh("norm", func(_, change *graph.Node) *graph.Node { return device.SumRows(graph.Square(change)) }, rates[0], h, weights, rates)
	defer device.Free(squares)
	return e.scaled(scale, e.mean(squares, rates[0]))
}

// scaled is norm, given the mean square of each row.
func (e *Engine) scaled(scale, squares []float64) float64 {
	positions := 0.0
	for a, square := range squares[:e.Dim] {
		length := scale[a%len(scale)]
		positions += square / (length * length) / float64(e.Dim)
	}
	return math.Sqrt(max(positions, squares[e.Dim]))
}

// weigh returns f(y, h Σ weights·rates). Missing rates are padded, so that one compiled graph serves every stage of every rule.
func (e *Engine) weigh(name string, f func(y, change *graph.Node) *graph.Node, y device.Array, h float64, weights []float64, rates []device.Array) device.Array {
	padded := make([]float64, rk.MaxSlopes)
	floats.ScaleTo(padded[:len(weights)], h, weights)
	inputs := []device.Array{device.Shared(padded), y}
	defer device.Free(inputs[0])
	for i := range rk.MaxSlopes {
		inputs = append(inputs, rates[i%len(rates)])
	}
	return e.run(name, func(in []*graph.Node) []*graph.Node {
		weights, change := device.Read(in[0]), graph.ZerosLike(in[1])
		for _, rate := range in[2:] {
			change = graph.Add(change, graph.Mul(weights.Next(), rate))
		}
		return []*graph.Node{f(in[1], change)}
	}, inputs...)[0]
}
