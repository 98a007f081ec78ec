package method

import (
	"context"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/history"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

// Given leaves the flow's network as it starts.
type Given struct{}

// The remedies for a network.
const (
	finerNetwork    = "train the network longer, or make it larger"
	smootherNetwork = "raise Settings.Samples or Adam.Penalty"
)

func (Given) traits() Traits {
	return Traits{Name: "of a given score", Rule: rk.DormandPrince, Tolerance: exactTolerance, Finer: finerNetwork, Smoother: smootherNetwork}
}

func (Given) begin(setup Setup) learner {
	network := networkOf(setup.Flow)
	return given{network, network.Start(0)}
}

// networkOf returns the model of a flow that has a network.
func networkOf(f *flow.Flow) flow.Neural { return f.Model.(flow.Neural) }

type given struct {
	network flow.Neural
	theta   []float64
}

func (g given) learn(_ context.Context, at *flow.Stage) (frame, theta []float64, err error) {
	frame, err = g.network.Frame(at.Cloud, 0)
	return frame, g.theta, err
}

func (given) adapt(history.Fit) bool    { return false }
func (given) updates() int              { return 0 }
func (given) warnings() []fault.Warning { return nil }
func (given) save() ([]byte, error)     { return nil, nil }
func (given) restore([]byte) error      { return nil }
func (given) free()                     {}
