package method

import (
	"context"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/history"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

// schemeKey is what the graphs of a scheme depend on.
type schemeKey struct {
	*flow.Flow
	rule *rk.Tableau
}

// scheme is a Runge-Kutta rule on a fixed grid for augmented states, with its discrete adjoint.
//
// The way forward keeps only the state before each step. The way back computes one step again and
// differentiates it. So memory holds steps × states, and the network's activations of a single step.
type scheme struct {
	schemeKey
	// steps holds for each step its size, then the packed term of each stage, without weights.
	steps [][]device.Array
}

// newScheme steps from one of knots to the next, and takes the network's frames from them. Free it after use.
func newScheme(f *flow.Flow, rule *rk.Tableau, knots history.History) (*scheme, error) {
	s := &scheme{schemeKey: schemeKey{f, rule}}
	for k, knot := range knots[:len(knots)-1] {
		h := knots[k+1].Time - knot.Time
		s.steps = append(s.steps, []device.Array{device.Shared([]float64{h})})
		for _, row := range slices.Concat([][]float64{nil}, rule.Rows[:len(rule.Rows)-1]) {
			parameters, err := f.Pack(knots, knot.Time+h*floats.Sum(row))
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
func (s schemeKey) step(theta, y *graph.Node, parameters []*graph.Node) *graph.Node {
	h, stage := graph.Reshape(parameters[0]), y
	var rates []*graph.Node
	for i, row := range s.rule.Rows {
		term := s.Unpack(parameters[1+i])
		term.Theta = theta
		rates, stage = append(rates, s.AugmentedRate(term, stage)), y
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
		if err := s.Store.Interrupted(ctx); err != nil {
			return 0, nil, err
		}
		states = append(states, s.Store.Run(forwardKernel(s.schemeKey), slices.Concat([]device.Array{state, states[k]}, parameters)...)[0])
	}
	// The adjoint λ of the state picks out B at the end. Each step's Jacobian carries it back, and adds to the gradient.
	last := mat.NewDense(y.Samples(), s.Store.AugmentedRows(), nil)
	s.Store.Bound.In(last).SetCol(0, slices.Repeat([]float64{1}, y.Samples()))
	lambda := s.Store.SplitAugmented(last)
	gradient = device.Shared(make([]float64, networkOf(s.Flow).Size()))
	for k, parameters := range slices.Backward(s.steps) {
		out := s.Store.Run(adjointKernel(s.schemeKey), slices.Concat([]device.Array{state, states[k], lambda, gradient}, parameters)...)
		device.Free(lambda, gradient)
		lambda, gradient = out[0], out[1]
	}
	device.Free(lambda)
	return stat.Mean(s.Store.Bounds(states[len(s.steps)]), nil), gradient, nil
}

type forwardKernel schemeKey

func (k forwardKernel) Graph(in []*graph.Node) []*graph.Node {
	theta, y, parameters := weightsOf(in[0], networkOf(k.Flow).Size()), in[1], in[2:]
	return []*graph.Node{schemeKey(k).step(theta, y, parameters)}
}

type adjointKernel schemeKey

func (k adjointKernel) Graph(in []*graph.Node) []*graph.Node {
	defer device.Blame(equation.Undifferentiable)
	theta, y, lambda, sum, parameters := weightsOf(in[0], networkOf(k.Flow).Size()), in[1], in[2], in[3], in[4:]
	gradients := graph.Gradient(graph.ReduceAllSum(graph.Mul(schemeKey(k).step(theta, y, parameters), lambda)), y, theta)
	return []*graph.Node{gradients[0], graph.Add(sum, gradients[1])}
}
