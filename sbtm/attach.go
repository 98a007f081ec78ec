package sbtm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Attach gives a loaded run its system back, which everything beyond its snapshots needs.
// It refuses a system other than the run's own.
func (r *Run) Attach(system System) (err error) {
	defer device.Catch(&err)
	if err := system.validate(); err != nil {
		return err
	}
	if system.Dim != r.model.Dim {
		return fmt.Errorf("the system has %d variables but the run has %d; attach the system that made the run", system.Dim, r.model.Dim)
	}
	if (system.Noise != nil) != r.model.Varying || !slices.Equal(system.axes(), r.origin.axes) {
		return errors.New("the system and the run differ in System.Noise or System.Axes; attach the system that made the run")
	}
	if len(r.marks) != len(r.Snapshots) {
		return errEdited
	}
	b, err := backend.Open(context.Background())
	if err != nil {
		return err
	}
	engine := flow.NewEngine(b, system.equation(r.model.Axes), r.model, nil)
	defer engine.Close()
	var found fingerprint
	for _, snapshot := range r.Snapshots {
		now := engine.InstantOf(snapshot.Time, snapshot.Samples)
		drifts, _ := engine.Probe(now, snapshot.Samples.Slice(0, flow.Marked, 0, system.Dim), false)
		mark, err := markOf(engine, now, snapshot.Samples, linalg.Flat(drifts))
		if err != nil {
			return err
		}
		found = append(found, mark)
	}
	if len(r.history) > 0 && len(r.history[0].Means) != engine.MeanCount || !sameColumns(found.matrix(), r.marks.matrix(), 1e-8) {
		return errors.New("this system's drift or diffusion differs from the run's; attach the system that made the run, with the same parameters")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.system = &system
	return nil
}

// AttachNetwork gives a loaded run the Graph of the user's own network back, after Attach. The trained weights are
// in the run; Weights only give their shapes. It refuses a network other than the run's own.
func (r *Run) AttachNetwork(network score.Network) error {
	if r == nil || r.Settings.Network == nil || r.Settings.Network.Form != score.Own || network.Graph == nil {
		return errors.New("the run or the network has no Network.Graph; for a run of a built-in score, Attach is enough")
	}
	settings := r.Settings
	settings.Network = &network
	neural := settings.neural(r.model)
	if err := neural.Validate(); err != nil {
		return err
	}
	if neural.Network = network.Clone(); neural.Size() != len(r.history[0].Theta) {
		return fmt.Errorf("the network has %d weights but the run has %d; attach the network that made the run", neural.Size(), len(r.history[0].Theta))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	trial, ctx := &Run{model: r.model, system: r.system, network: neural}, context.Background()
	err := trial.withEngine(ctx, func(engine *flow.Engine) error { // the ends always keep their own fits
		for _, s := range []Snapshot{r.Snapshots[0], r.Final()} {
			state, err := flow.RungeKutta{Field: engine.Recorded(r.history)}.Start(ctx, s.Time, engine.Upload(s.Samples, s.logDensity))
			if err != nil {
				return err
			}
			_, compression := engine.Download(state.Rate)
			state.Free()
			if size := floats.Norm(compression, 1) / float64(len(compression)); !(math.Abs(stat.Mean(compression, nil)+s.EntropyRate) <= 1e-6*size) {
				return errors.New("this network's score differs from the run's; attach the network that made the run")
			}
		}
		return nil
	})
	if err == nil {
		r.network = neural
	}
	return err
}

// AttachStart gives a loaded run its Custom start back, which a file cannot hold. It refuses one whose density is not the run's.
func (r *Run) AttachStart(start Start) (err error) {
	defer device.Catch(&err)
	if err := start.validate(r.model.Dim); err != nil {
		return err
	}
	first := r.Snapshots[0]
	if _, own := start.law.(law.Own); !own || !floats.EqualApprox(start.law.LogDensity(first.Samples), first.logDensity, 1e-9) {
		return errors.New("this is not the run's Custom start; attach the one that made the run")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.origin.source, r.origin.folded = start.law, start.law
	return nil
}

var errEdited = errors.New("Run.Snapshots is not as the solver left it; use a run from Solve, Simulate or Load, and change only copies")
