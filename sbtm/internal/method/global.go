package method

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/basis"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/history"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/integrate"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Global trains one network of time and state on the KL bound, before the first step
// (Boffi and Vanden-Eijnden, arXiv:2206.04642, "SBTM in the Lagrangian frame"). Its defaults must be filled in.
type Global score.Global

const (
	// leastIntervals is the fewest adaptive steps that the training takes.
	leastIntervals = 10
	// pilotSamples, and pilotPerVariable for each variable, are enough to place the network on the cloud.
	pilotSamples, pilotPerVariable = 2000, 4
	// maxSkipped is how many updates in a row may have paths that blow up.
	maxSkipped = 20
	// shortSquareDecay is a β₂ with a short memory, for a few hundred updates.
	shortSquareDecay = 0.99
)

// Traits implements Plan.
func (Global) Traits() Traits {
	return Traits{Name: "probability flow by global SBTM", Rule: rk.BogackiShampine, Tolerance: learntTolerance, Scored: true, Timed: true,
		Reading: flow.Reading{NoisyPartOnly: true}, Finer: finerNetwork, Smoother: smootherNetwork}
}

// Start implements Plan.
func (g Global) Start(ctx context.Context, setup Setup) (Method, error) {
	if setup.Origin.Abrupt() {
		return nil, law.ErrAbrupt
	}
	knots, err := pilot(ctx, setup)
	if err != nil {
		return nil, fmt.Errorf("the pilot of global training failed: %w", err)
	}
	result, err := g.train(ctx, setup, knots)
	if err != nil {
		return nil, err
	}
	field := setup.Flow.Following(func(context.Context, float64) (history.History, error) { return result.History, nil })
	return trained{stateless{integrate.RungeKutta{Store: setup.Flow.Store, Rule: setup.Rule, Field: field, Stabilise: true}}, result}, nil
}

// Replay implements Plan.
func (g Global) Replay(recorded flow.Recorded, _, _ uint64) integrate.Stepper {
	return alongRecord(g, recorded)
}

type trained struct {
	stateless
	result Result
}

func (t trained) Result() Result { return t.result }

// train gives the knots their weights.
func (g Global) train(ctx context.Context, setup Setup, knots history.History) (Result, error) {
	scheme, err := newScheme(setup.Flow, setup.Rule, knots)
	if err != nil {
		return Result{}, err
	}
	defer scheme.free()
	network, d := networkOf(setup.Flow), setup.Flow.Store
	optimiser := newOptimiser(d.Device, network.Size(), shortSquareDecay, network.Start(setup.Seed))
	defer optimiser.free()
	skipped, result := 0, Result{History: knots, Updates: g.Updates}
	for update := range g.Updates {
		points, scores, err := setup.Origin.Fresh(g.Batch, setup.Seed, law.TrainingStream+1+uint64(update))
		if err != nil {
			return Result{}, err
		}
		bound, gradient, err := scheme.gradient(ctx, optimiser.state, d.UploadAugmented(points, scores))
		if err != nil {
			return Result{}, err
		}
		// The bound falls by decades, so Adam descends its logarithm.
		rate := g.LearningRate * (1 + math.Cos(math.Pi*float64(update)/float64(g.Updates))) / 2
		pace := newPace(rate, linalg.Reciprocal(bound*float64(g.Batch)))
		optimiser.update(pace, gradient)
		device.Free(pace)
		skipped++
		if _, size := optimiser.read(); linalg.Finite(size) {
			skipped = 0
		}
		if skipped == min(maxSkipped, g.Updates) {
			return Result{}, errors.New("the paths of global training blow up; lower Global.LearningRate, Settings.Tolerance or Problem.T")
		}
		result.Training = append(result.Training, bound)
		if err := setup.Report(float64(update+1) / float64(g.Updates)); err != nil {
			return Result{}, err
		}
	}
	theta, _ := optimiser.read()
	for k := range knots {
		knots[k].Theta = theta
	}
	return result, nil
}

// pilot solves the problem with an affine score, which is cheap, and returns the network's frame at each of its steps.
// The clock counts those steps, and so runs fast where much happens.
func pilot(ctx context.Context, setup Setup) (knots history.History, err error) {
	main := setup.Flow
	spec := basis.Spec{Dim: main.Dim, Bodies: main.Bodies, Varying: main.Noise != nil, Axes: main.Space.Axes()}
	f := flow.New(main.Store.Backend, main.Equation, main.Symmetry, flow.Linear{Basis: spec.New()})
	defer f.Close()
	var latest equation.Cloud // a step's last stage is at its end
	fit := Exact{Basis: spec}.begin(Setup{Flow: f})
	field := f.Fitted(func(ctx context.Context, at *flow.Stage) (frame, theta []float64, err error) {
		latest = at.Cloud
		return fit.learn(ctx, at)
	})
	points, _, err := setup.Origin.Fresh(max(pilotSamples, pilotPerVariable*f.Dim), setup.Seed, law.TrainingStream)
	if err != nil {
		return nil, err
	}
	in, err := integrate.New(ctx, f.Store, integrate.RungeKutta{Store: f.Store, Rule: setup.Rule, Field: field}, setup.Tolerance, setup.T0, setup.T, f.Store.Upload(points, nil))
	if err != nil {
		return nil, err
	}
	defer in.Free()
	stops := setup.Grid
	if stops == nil {
		stops = floats.Span(make([]float64, leastIntervals+1), setup.T0, setup.T)
	}
	knots, clouds := history.History{{Time: in.Time, Deviation: in.Scale}}, []equation.Cloud{latest}
	for _, stop := range stops {
		for in.Time != stop {
			if err := in.Step(ctx, stop); err != nil {
				return nil, in.Stopped(err)
			}
			knots, clouds = append(knots, history.Fit{Time: in.Time, Deviation: in.Scale}), append(clouds, latest)
		}
	}
	for k, cloud := range clouds {
		if knots[k].Frame, err = networkOf(main).Frame(cloud, 2*float64(k)/float64(len(knots)-1)-1); err != nil {
			return nil, err
		}
	}
	return knots, nil
}
