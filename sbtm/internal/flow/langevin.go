package flow

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Langevin returns a stepper for dY = Cs dτ + √(2C) dW, with s the recorded score at time t.
// Any C leaves the density of s steady. One body's covariance makes it mix in a time τ of about one, whatever the units.
func (e *Engine) Langevin(h History, t float64, covariance *mat.SymDense, seed uint64) (*StochasticHeun, error) {
	root, err := linalg.NewRoot(covariance)
	if err != nil || root.Singular {
		return nil, errors.New("the samples do not span all the variables")
	}
	recorded, diffusion := e.Recorded(h), &Diffusion{covariance, root}
	drift := func(ctx context.Context, _ float64, y device.Array) (Slope, error) {
		slope, err := recorded(ctx, t, y)
		if err != nil {
			return Slope{}, err
		}
		matrix := device.Shared(linalg.Flat(covariance))
		defer device.Free(matrix, slope.Rate, slope.Score)
		rate := e.run("langevin drift", func(in []*graph.Node) []*graph.Node {
			q, s := covariance.SymmetricDim(), device.Pool(device.Rows(in[1], 0, e.Dim), e.Model.Bodies)
			return []*graph.Node{padded(device.Unpool(graph.MatMul(graph.Reshape(in[0], q, q), s), e.Model.Bodies))}
		}, matrix, slope.Score)[0]
		return Slope{Rate: rate, Scale: slope.Scale}, nil
	}
	kick := e.additive(func(float64) (*Diffusion, error) { return diffusion, nil })
	return &StochasticHeun{Engine: e, drift: drift, kick: kick, seeds: rand.NewPCG(seed, 3)}, nil
}
