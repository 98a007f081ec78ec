package flow

import (
	"context"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

// scheme is a Runge-Kutta rule on a fixed grid for long states, with its discrete adjoint.
//
// The way forward keeps only the state before each step. The way back computes one step again and
// differentiates it. So memory holds steps × states, and the network's activations of a single step.
type scheme struct {
	*Engine
	rule rk.Tableau
	// steps holds for each step its size, then the packed term of each stage, without weights.
	steps [][]device.Array
}

// newScheme steps from one of knots to the next, and takes the network's frames from them. Free it after use.
func (e *Engine) newScheme(rule rk.Tableau, knots History) (*scheme, error) {
	s := &scheme{Engine: e, rule: rule}
	for k, knot := range knots[:len(knots)-1] {
		h := knots[k+1].Time - knot.Time
		s.steps = append(s.steps, []device.Array{device.Shared([]float64{h})})
		for _, row := range slices.Concat([][]float64{nil}, rule.Rows[:len(rule.Rows)-1]) {
			parameters, err := e.pack(e.terms(knots, knot.Time+h*floats.Sum(row))[0])
			if err != nil {
				s.free()
				return nil, err
			}
			s.steps[k] = append(s.steps[k], parameters)
		}
	}
	return s, nil
}

func (s *scheme) free() { device.Free(slices.Concat(s.steps...)...) }

// step is the graph of one step from y, for an entry of steps.
func (s *scheme) step(theta, y *graph.Node, parameters []*graph.Node) *graph.Node {
	h, stage := graph.Reshape(parameters[0]), y
	var rates []*graph.Node
	for i, row := range s.rule.Rows {
		term := s.unpack(parameters[1+i])
		term.theta = theta
		rates, stage = append(rates, s.networkRate(term, stage)), y
		for j, weight := range row {
			stage = graph.Add(stage, graph.Mul(graph.MulScalar(h, weight), rates[j]))
		}
	}
	return stage
}

// gradient returns the mean bound of the paths from y, and per block the gradient of its sum in the weights.
// Those begin the vector state. It frees y.
func (s *scheme) gradient(ctx context.Context, state, y device.Array) (bound float64, gradient device.Array, err error) {
	states := []device.Array{y}
	defer func() { device.Free(states...) }()
	for k, parameters := range s.steps {
		if err := s.interrupted(ctx); err != nil {
			return 0, nil, err
		}
		states = append(states, s.run("long step", func(in []*graph.Node) []*graph.Node {
			return []*graph.Node{s.step(s.weights(in[0]), in[1], in[2:])}
		}, slices.Concat([]device.Array{state, states[k]}, parameters)...)[0])
	}
	// The adjoint λ of the state picks out B at the end. Each step's Jacobian carries it back, and adds to the gradient.
	n, rows := y.Samples(), 2*s.Dim+2
	last := mat.NewDense(n, rows, nil)
	last.SetCol(rows-1, slices.Repeat([]float64{1}, n))
	lambda := device.Split(last, s.longBlockSize())
	gradient = device.Shared(make([]float64, s.Network.Size()))
	for k, parameters := range slices.Backward(s.steps) {
		out := s.run("adjoint step", func(in []*graph.Node) []*graph.Node {
			defer device.Blame(undifferentiable)
			theta := s.weights(in[0])
			gradients := graph.Gradient(graph.ReduceAllSum(graph.Mul(s.step(theta, in[1], in[4:]), in[2])), in[1], theta)
			return []*graph.Node{gradients[0], graph.Add(in[3], gradients[1])}
		}, slices.Concat([]device.Array{state, states[k], lambda, gradient}, parameters)...)
		device.Free(lambda, gradient)
		lambda, gradient = out[0], out[1]
	}
	device.Free(lambda)
	return stat.Mean(s.Bounds(states[len(s.steps)]), nil), gradient, nil
}
