package flow

import (
	"context"
	"errors"
	"math"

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
	// Pilot is a rough solution, with frames that begin with the mean. Its steps are those of the training.
	// Its moments whiten the network's input, and its count of steps is the clock, which so runs fast where much happens.
	Pilot History
	Rule  rk.Tableau
	// Draw returns the long state of new starting samples.
	Draw func(update int) device.Array
	// Report is called with the number of updates made.
	Report func(updates int)
}

// maxSkipped is how many updates in a row may have paths that blow up.
const maxSkipped = 20

// Train returns the trained score, and the bound on the batch of each update.
func (g GlobalTraining) Train(ctx context.Context) (h History, bounds []float64, err error) {
	for k, fit := range g.Pilot {
		frame := g.Network.Frame(fit.Frame, fit.Deviation, 2*float64(k)/float64(len(g.Pilot)-1)-1)
		h = append(h, Fit{Time: fit.Time, Deviation: fit.Deviation, Frame: frame})
	}
	scheme, err := g.newScheme(g.Rule, h)
	if err != nil {
		return nil, nil, err
	}
	defer scheme.free()
	optimiser := g.newOptimiser(g.Network.Start(g.Seed))
	defer optimiser.free()
	skipped := 0
	for update := range g.Plan.Updates {
		bound, gradient, err := scheme.gradient(ctx, optimiser.state, g.Draw(update))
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
