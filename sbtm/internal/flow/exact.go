package flow

import (
	"context"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// subset is how many samples place the features.
const subset = 2048

// ExactFit learns the coefficients of the engine's Model by one linear solve.
func (e *Engine) ExactFit(ridge float64) Learner {
	return func(_ context.Context, at Stage) (frame, theta []float64, err error) {
		if !e.Model.Affine() && e.Model.Bodies == 1 {
			at.cloud.Samples = at.y.Subset(subset, e.Dim)
		}
		if frame, err = e.Model.Frame(at.cloud); err != nil {
			return nil, nil, err
		}
		var rounded bool
		if e.Model.Affine() {
			theta, rounded, err = e.Model.Solve(e.Model.AffineSums(frame, at.cloud), 1, 0)
		} else {
			theta, rounded, err = e.Model.Solve(e.sums(frame, at), at.y.Samples(), ridge)
		}
		if e.Solves++; rounded {
			e.Rounded++
		}
		return frame, theta, err
	}
}

// sums returns the fit's normal equations, added over all samples.
func (e *Engine) sums(frame []float64, at Stage) []float64 {
	parameters := device.Shared(at.now, linalg.Flat(at.cloud.Diffusion), frame)
	defer device.Free(parameters)
	out := e.run("sums", func(in []*graph.Node) []*graph.Node {
		read, points := device.Read(in[0]), e.points(in[1], in[2], in[3])
		now, q := read.Next(len(at.now)), e.Dim/e.Model.Bodies
		if points.Diffusion = read.Next(q, q, 1); e.Model.Varying {
			points.Diffusion = e.noiseAt(now, points.X, nil).Matrix(e.Dim)
		}
		return []*graph.Node{e.Model.Sums(read.Rest(), points)}
	}, parameters, at.y, at.rate, at.jacobian)[0]
	defer device.Free(out)
	return out.Sum()
}
