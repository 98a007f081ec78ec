package flow

import (
	"context"
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// ExactFit learns the coefficients of the engine's Model by one linear solve.
func (e *Engine) ExactFit(ridge float64) Learner {
	return func(_ context.Context, at *Stage) (frame, theta []float64, err error) {
		if !e.Model.Affine() && e.Model.Bodies == 1 {
			at.cloud.Samples = e.subset(at)
		}
		if frame, err = e.Model.Frame(at.cloud); err != nil {
			return nil, nil, err
		}
		var rounded bool
		if e.Model.Affine() {
			theta, rounded, err = e.Model.Solve(e.Model.AffineSums(frame, at.cloud), 1, 0)
		} else {
			theta, rounded, err = e.Model.Solve(e.sums(frame, at), at.samples, ridge)
		}
		if e.Solves++; rounded {
			e.Rounded++
		}
		return frame, theta, err
	}
}

// keptNumbers limits the design that waits between a fit's sums and its flux. A larger one is computed twice, a block at a time.
const keptNumbers = 64 << 20

// sums returns the fit's normal equations, added over all samples. It leaves the design in the stage, if there is room.
func (e *Engine) sums(frame []float64, at *Stage) []float64 {
	parameters := device.Shared(at.now, linalg.Flat(at.cloud.Diffusion), frame)
	keep := e.Model.Features > 0 && e.Model.Width()*at.y.Samples() <= keptNumbers
	out := e.run(fmt.Sprint("sums ", keep), func(in []*graph.Node) []*graph.Node {
		read, points := device.Read(in[0]), e.points(in[1], in[2], in[3])
		now, q := read.Next(len(at.now)), e.Dim/e.Model.Bodies
		if points.Diffusion = read.Next(q, q, 1); e.Model.Varying {
			points.Diffusion = e.noiseAt(now, points.X, nil).Matrix(e.Dim)
		}
		frame := read.Rest()
		design := e.Model.Design(frame, points)
		out := []*graph.Node{e.Model.Sums(frame, points, design)}
		if keep {
			out = append(out, design.Values, design.Slopes)
		}
		return out
	}, parameters, at.y, at.rate, at.jacobian)
	defer device.Free(parameters, out[0])
	at.design = out[1:]
	return e.total(out[0])
}

// lessKeptFlux is lessFlux for the fit just made of a stage that holds its design.
func (e *Engine) lessKeptFlux(fit Fit, at *Stage) (Slope, error) {
	parameters, err := e.pack(e.terms(History{fit}, fit.Time)[0])
	if err != nil {
		return Slope{}, err
	}
	defer device.Free(parameters)
	out := e.run("flux of a design", func(in []*graph.Node) []*graph.Node {
		t := e.unpack(in[0])
		s, u, divergence := e.Model.Flux(t.frame, t.theta, t.diffusion, e.points(in[1], in[2], in[3]), score.Design{Values: in[4], Slopes: in[5]})
		return []*graph.Node{graph.Add(in[2], device.Stack(graph.Neg(u), divergence)), padded(s)}
	}, parameters, at.y, at.rate, at.jacobian, at.design[0], at.design[1])
	return Slope{Rate: out[0], Score: out[1]}, nil
}
