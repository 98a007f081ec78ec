package method

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
)

const (
	// maxEvaluations is the most that the initial fit takes.
	maxEvaluations = 3000
	// remembered is the number of steps from which L-BFGS builds its curvature. They cost little beside the loss.
	remembered = 50
)

// initialFit fits the network to a known score at the samples y, from the weights start, until the relative error
// E|s − known|² / E|known|² is below tolerance or stops falling. It returns the best weights, with their error.
// The loss has no noise, so L-BFGS gets there in far fewer steps than Adam.
func initialFit(ctx context.Context, f *flow.Flow, term, y device.Array, known *mat.Dense, start []float64, tolerance float64) (best []float64, least float64, err error) {
	if outputs := networkOf(f).Outputs; outputs != nil {
		known.Apply(func(_, a int, s float64) float64 {
			if slices.Contains(outputs, a) {
				return s
			}
			return 0
		}, known)
	}
	target, total := f.Store.Upload(known, nil), f.Store.Reduce([]float64{math.Pow(mat.Norm(known, 2), 2)})
	defer device.Free(target)
	var last, result []float64 // the latest weights; their loss and its gradient
	evaluate := func(theta []float64) []float64 {
		defer device.Catch(&err) // gonum calls from a goroutine of its own
		if !slices.Equal(theta, last) {
			last, result = slices.Clone(theta), misfit(f, term, y, target, theta)
			floats.Scale(1/total[0], result)
			err = cmp.Or(err, f.Store.Interrupted(ctx))
		}
		if result[0] < least {
			best, least = last, result[0]
		}
		return result
	}
	least = math.Inf(1)
	evaluate(start)
	if err != nil || best == nil {
		return nil, 0, cmp.Or(err, fault.Input("the network's score is not finite at the starting samples; check its graph and weights"))
	}
	problem := optimize.Problem{
		Func: func(theta []float64) float64 {
			if result := evaluate(theta); result != nil {
				return result[0]
			}
			return math.Inf(1)
		},
		Grad: func(gradient, theta []float64) {
			if result := evaluate(theta); result != nil {
				copy(gradient, result[1:])
			}
		},
		Status: func() (optimize.Status, error) {
			if least < tolerance {
				return optimize.FunctionThreshold, nil
			}
			return optimize.NotTerminated, err
		},
	}
	settings := &optimize.Settings{FuncEvaluations: maxEvaluations, Converger: optimize.NeverTerminate{}}
	_, _ = optimize.Minimize(problem, start, settings, &optimize.LBFGS{Store: remembered}) // a line search that fails in rounding leaves the best so far
	return best, least, err
}

// misfit returns Σ|s − target|² over the samples, followed by its gradient in the weights.
func misfit(f *flow.Flow, term, y, target device.Array, theta []float64) []float64 {
	weights := device.Shared(theta)
	sums := f.Store.Run(misfitKernel{f}, term, weights, y, target)[0]
	defer device.Free(weights, sums)
	return f.Store.Total(sums)
}

type misfitKernel struct{ *flow.Flow }

func (k misfitKernel) Graph(in []*graph.Node) []*graph.Node {
	defer device.Blame(equation.Undifferentiable)
	term, y, target := k.Unpack(in[0]), in[2], in[3]
	term.Theta = in[1]
	s := networkOf(k.Flow).Field(k.Evaluator, term).Score(k.Store.Positions.Of(y))
	loss := graph.ReduceAllSum(graph.Square(graph.Sub(s, k.Store.Positions.Of(target))))
	return []*graph.Node{device.Pack(loss, derive.Gradient(loss, term.Theta))}
}
