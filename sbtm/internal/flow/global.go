package flow

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// GlobalTraining is global SBTM on the engine's network.
type GlobalTraining struct {
	*Engine
	Plan score.Global
	Seed uint64
	// Steps end on each of Times, which run from the start to the end. A positive Tolerance adds more steps between them.
	Rule      rk.Tableau
	Times     []float64
	Tolerance float64
	// Draw returns n new starting samples and their scores, a row each. Each stream gives others.
	Draw func(n, stream int) (points, scores *mat.Dense, err error)
	// Report is called with the number of updates made.
	Report func(updates int)
}

const (
	// pilotSamples are enough to place the network on the cloud.
	pilotSamples = 2000
	// maxSkipped is how many updates in a row may have paths that blow up.
	maxSkipped = 20
)

// Train returns the trained score, and the bound on the batch of each update.
func (g GlobalTraining) Train(ctx context.Context) (h History, bounds []float64, err error) {
	if h, err = g.pilot(ctx); err != nil {
		return nil, nil, fmt.Errorf("the pilot of global training failed: %w", err)
	}
	scheme, err := g.newScheme(g.Rule, h)
	if err != nil {
		return nil, nil, err
	}
	defer scheme.free()
	optimiser := g.newOptimiser(g.Network.Start(g.Seed), 0.99) // a short memory, for a few hundred updates
	defer optimiser.free()
	skipped := 0
	for update := range g.Plan.Updates {
		points, scores, err := g.Draw(g.Plan.Batch, 1+update)
		if err != nil {
			return nil, nil, err
		}
		bound, gradient, err := scheme.gradient(ctx, optimiser.state, g.UploadLong(points, scores))
		if err != nil {
			return nil, nil, err
		}
		// The bound falls by decades, so Adam descends its logarithm.
		rate := g.Plan.LearningRate * (1 + math.Cos(math.Pi*float64(update)/float64(g.Plan.Updates))) / 2
		settings := device.Shared([]float64{rate, linalg.Reciprocal(bound * float64(g.Plan.Batch))})
		optimiser.update(settings, gradient)
		device.Free(settings)
		if _, size := optimiser.read(); linalg.Finite(size) {
			skipped = 0
		} else if skipped++; skipped == min(maxSkipped, g.Plan.Updates) {
			return nil, nil, errors.New("the paths of global training blow up; lower Global.LearningRate, Settings.Tolerance or Problem.T")
		}
		bounds = append(bounds, bound)
		g.Report(update + 1)
	}
	theta, _ := optimiser.read()
	for k := range h {
		h[k].Theta = theta
	}
	return h, bounds, nil
}

// pilot solves the problem with an affine score, which is cheap, and returns the network's frame at each of its steps.
// The clock counts those steps, and so runs fast where much happens.
func (g GlobalTraining) pilot(ctx context.Context) (h History, err error) {
	model := g.Model
	model.Single = false
	engine := NewEngine(g.backend, g.Equation, model, nil)
	defer engine.Close()
	var latest score.Cloud // a step's last stage is at its end
	field := engine.Fitted(func(ctx context.Context, at *Stage) ([]float64, []float64, error) {
		latest = at.cloud
		return engine.ExactFit(0)(ctx, at)
	})
	points, _, err := g.Draw(max(pilotSamples, 4*g.Dim), 0)
	if err != nil {
		return nil, err
	}
	march, err := engine.NewMarch(ctx, RungeKutta{Engine: engine, Rule: g.Rule, Field: field}, g.Tolerance, g.Times[0], g.Times[len(g.Times)-1], engine.Upload(points, nil))
	if err != nil {
		return nil, err
	}
	defer march.Free()
	h, clouds := History{{Time: march.Time, Deviation: march.Scale}}, []score.Cloud{latest}
	for _, stop := range g.Times {
		for march.Time != stop {
			if err := march.Step(ctx, stop); err != nil {
				return nil, fmt.Errorf("stopped at t = %.6g: %w", march.Time, err)
			}
			h, clouds = append(h, Fit{Time: march.Time, Deviation: march.Scale}), append(clouds, latest)
		}
	}
	for k, cloud := range clouds {
		if h[k].Frame, err = g.Network.Frame(cloud, 2*float64(k)/float64(len(h)-1)-1); err != nil {
			return nil, err
		}
	}
	return h, nil
}
