package flow

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// maxImitations is the most evaluations that the first fit takes.
const maxImitations = 3000

// imitate fits the network to a known score at the samples y, from the weights start, until the relative error
// E|s − known|² / E|known|² is below tolerance or stops falling. It returns the best weights, with their error.
// The loss has no noise, so L-BFGS gets there in far fewer steps than Adam.
func (e *Engine) imitate(ctx context.Context, parameters, y device.Array, known *mat.Dense, start []float64, tolerance float64) (best []float64, least float64, err error) {
	if outputs := e.Network.Outputs; outputs != nil {
		known.Apply(func(_, a int, s float64) float64 {
			if slices.Contains(outputs, a) {
				return s
			}
			return 0
		}, known)
	}
	target, total := e.Upload(known, nil), []float64{math.Pow(mat.Norm(known, 2), 2)}
	defer device.Free(target)
	e.group.Sum(total)
	var last, result []float64 // the latest weights; their loss and its gradient
	evaluate := func(theta []float64) []float64 {
		defer device.Catch(&err) // gonum calls from a goroutine of its own
		if !slices.Equal(theta, last) {
			last, result = slices.Clone(theta), e.misfit(parameters, y, target, theta)
			floats.Scale(1/total[0], result)
			err = cmp.Or(err, e.interrupted(ctx))
		}
		if result[0] < least {
			best, least = last, result[0]
		}
		return result
	}
	least = math.Inf(1)
	if evaluate(start); err != nil || best == nil {
		return nil, 0, cmp.Or(err, errors.New("the network's score is not finite at the starting samples; check its graph and weights"))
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
	settings := &optimize.Settings{FuncEvaluations: maxImitations, Converger: optimize.NeverTerminate{}}
	_, _ = optimize.Minimize(problem, start, settings, &optimize.LBFGS{Store: 50}) // a line search that fails in rounding leaves the best so far
	return best, least, err
}

// misfit returns Σ|s − target|² over the samples, followed by its gradient in the weights.
func (e *Engine) misfit(parameters, y, target device.Array, theta []float64) []float64 {
	weights := device.Shared(theta)
	defer device.Free(weights)
	out := e.run("misfit", func(in []*graph.Node) []*graph.Node {
		defer device.Blame(undifferentiable)
		term := e.unpack(in[0])
		term.theta = in[1]
		s := e.network(term).Score(device.Rows(in[2], 0, e.Dim))
		loss := graph.ReduceAllSum(graph.Square(graph.Sub(s, device.Rows(in[3], 0, e.Dim))))
		return []*graph.Node{device.Pack(loss, derive.Gradient(loss, in[1]))}
	}, parameters, weights, y, target)[0]
	defer device.Free(out)
	return e.total(out)
}
