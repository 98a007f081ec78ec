package flow

import (
	"context"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

// scheme is a Runge-Kutta rule on a fixed grid for long states, with its discrete adjoint.
//
// The way forward keeps only the state at each stage. The way back computes one stage's network again and
// differentiates it. So memory holds steps × states, and the activations of a single stage.
type scheme struct {
	*Engine
	rule   rk.Tableau
	steps  []float64
	stages []device.Array // the packed term of each stage of each step, without weights
}

// newScheme steps from one of knots to the next, and takes the network's frames from them. Free it after use.
func (e *Engine) newScheme(rule rk.Tableau, knots History) (*scheme, error) {
	s := &scheme{Engine: e, rule: rule}
	for k, knot := range knots[:len(knots)-1] {
		h := knots[k+1].Time - knot.Time
		s.steps = append(s.steps, h)
		for _, row := range slices.Concat([][]float64{nil}, rule.Rows[:len(rule.Rows)-1]) {
			parameters, err := e.pack(e.terms(knots, knot.Time+h*floats.Sum(row))[0])
			if err != nil {
				s.free()
				return nil, err
			}
			s.stages = append(s.stages, parameters)
		}
	}
	return s, nil
}

func (s *scheme) free() { device.Free(s.stages...) }

// rate is the graph of a stage, for the weights that begin the vector state.
func (s *scheme) rate(parameters, state, y *graph.Node) (rate, theta *graph.Node) {
	term := s.unpack(parameters)
	term.theta = device.Rows(state, 0, s.Network.Size())
	return s.networkRate(term, y), term.theta
}

// gradient returns the mean bound of the paths from y, and per block the gradient of its sum in the weights. It frees y.
func (s *scheme) gradient(ctx context.Context, weights, y device.Array) (bound float64, gradient device.Array, err error) {
	states := []device.Array{y} // at each stage; the last ends the last step
	defer func() { device.Free(states...) }()
	for _, h := range s.steps {
		if err := interrupted(ctx); err != nil {
			return 0, nil, err
		}
		start, rates := states[len(states)-1], []device.Array{}
		for _, row := range s.rule.Rows {
			rates = append(rates, s.run("stage", func(in []*graph.Node) []*graph.Node {
				rate, _ := s.rate(in[0], in[1], in[2])
				return []*graph.Node{rate}
			}, s.stages[len(states)-1], weights, states[len(states)-1])[0])
			states = append(states, s.combine(start, h, row, rates))
		}
		device.Free(rates...)
	}
	return stat.Mean(s.Bounds(states[len(states)-1]), nil), s.backward(weights, states), nil
}

// backward carries the adjoint λ of the state from the end, where it picks out B, to the start.
// With Ȳᵢ the adjoint of a step's stage i and Ȳ_last = λ, slope j has the adjoint h Σᵢ Rows[i][j] Ȳᵢ₊₁,
// whose product with the stage's Jacobian is Ȳⱼ. The sum of all Ȳ is the λ of the step before.
func (s *scheme) backward(weights device.Array, states []device.Array) (gradient device.Array) {
	n, rows, count := states[0].Samples(), 2*s.Dim+2, len(s.rule.Rows)
	seed := mat.NewDense(n, rows, nil)
	zero := device.Split(seed, s.longBlockSize())
	seed.SetCol(rows-1, slices.Repeat([]float64{1}, n))
	lambda := device.Split(seed, s.longBlockSize())
	defer func() { device.Free(zero, lambda) }()
	for range zero {
		gradient = append(gradient, tensors.FromFlatDataAndDimensions(make([]float64, s.Network.Size()), s.Network.Size()))
	}
	for step, h := range slices.Backward(s.steps) {
		adjoints := []device.Array{lambda} // Ȳ from the last stage down
		for j := count - 1; j >= 0; j-- {
			var column []float64
			for _, row := range slices.Backward(s.rule.Rows[j:]) {
				column = append(column, row[j])
			}
			slope := s.combine(zero, h, column, adjoints)
			out := s.run("adjoint stage", func(in []*graph.Node) []*graph.Node {
				defer device.Blame(undifferentiable)
				rate, theta := s.rate(in[0], in[1], in[2])
				gradients := graph.Gradient(graph.ReduceAllSum(graph.Mul(rate, in[3])), in[2], theta)
				return []*graph.Node{gradients[0], graph.Add(in[4], gradients[1])}
			}, s.stages[step*count+j], weights, states[step*count+j], slope, gradient)
			device.Free(slope, gradient)
			adjoints, gradient = append(adjoints, out[0]), out[1]
		}
		lambda = s.combine(zero, 1, slices.Repeat([]float64{1}, len(adjoints)), adjoints)
		device.Free(adjoints...)
	}
	return gradient
}
