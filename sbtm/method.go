package sbtm

import (
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/basis"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/method"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/neural"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// trained reports whether the settings train a network.
func (s Settings) trained() bool { return s.Adam != nil || s.Global != nil }

// withMethod checks the choice of method, and fills in its defaults on copies. Only the flow has a method.
func (s Settings) withMethod(p Problem, spec basis.Spec, dynamics Dynamics) (_ Settings, err error) {
	switch {
	case dynamics == NoiseFree && slices.ContainsFunc(spec.Axes, Axis.Walled):
		return s, fault.Input("without noise the drift may press the samples into a wall, where the motion is not defined; simulate the SDE")
	case dynamics != Flow:
		s.Adam, s.Global, s.Network, s.TrainOnSDE = nil, nil, nil, false
		return s, nil
	case p.System.Means != nil && (s.Global != nil || s.TrainOnSDE):
		return s, fault.Input("Settings.Global and Settings.TrainOnSDE do not hold for a mean field; unset them")
	case s.Network == nil && !s.trained():
		return s, nil
	case spec.Axes != nil:
		return s, fault.Input("networks know nothing of rings and walls; use the exact fit")
	case s.trained() && !law.Known(p.Start.law):
		return s, fault.Input("a network begins from the start's score: %w", law.ErrNoDensity)
	case s.Adam != nil && s.Global != nil:
		return s, fault.Input("both Settings.Adam and Settings.Global are set; choose one way to train the network")
	case s.Features != 0 || s.Ridge != 0:
		return s, fault.Input("Settings.Features and Settings.Ridge belong to the exact fit, and have no effect on a network; unset them")
	case s.TrainOnSDE && s.Adam == nil:
		return s, fault.Input("Settings.TrainOnSDE needs a sequential method; use it with the exact fit or with Settings.Adam")
	case s.Global != nil && s.Rule == DormandPrince:
		return s, fault.Input("DormandPrince has a negative weight, so global training could drive its bound below zero; choose another Settings.Rule")
	case s.Adam != nil:
		s.Adam, err = s.Adam.Complete()
	case s.Global != nil:
		s.Global, err = s.Global.Complete()
	case s.Network.Graph == nil:
		return s, fault.Input("nothing trains Settings.Network; set Settings.Adam or Settings.Global too")
	}
	if s.Network == nil {
		s.Network = &score.Network{Odd: spec.Odd}
		if spec.Bodies > 1 {
			s.Network.Form = score.Pairs
		}
	}
	if err != nil {
		return s, err
	}
	if err := s.network(spec).Validate(); err != nil {
		return s, err
	}
	s.Network = new(s.Network.Clone())
	switch {
	case s.Network.Odd && !spec.Odd:
		return s, fault.Input("Network.Odd needs System.Odd and a Gaussian start centred on the origin; set them, or unset it")
	case s.trained() && s.network(spec).Size() == 0:
		return s, fault.Input("the network has no Weights to train; give some, or unset Settings.Adam and Settings.Global to follow it as it is")
	}
	return s, nil
}

// network returns the settings' network at work on a problem with this basis, or nil for the exact fit.
func (s Settings) network(spec basis.Spec) *neural.Network {
	if s.Network == nil {
		return nil
	}
	return &neural.Network{Architecture: neural.Architecture(*s.Network), Dim: spec.Dim, Bodies: spec.Bodies, Single: spec.Single, Timed: s.plan(Flow, spec).Traits().Timed}
}

// plan returns the method that the settings ask for. This is where it is chosen.
func (s Settings) plan(dynamics Dynamics, spec basis.Spec) method.Plan {
	var training method.Training = method.Exact{Basis: spec, Ridge: s.Ridge}
	switch {
	case dynamics == SDE:
		return method.SDE{}
	case dynamics == NoiseFree:
		return method.NoiseFree{}
	case s.Global != nil:
		return method.Global(*s.Global)
	case s.Adam != nil:
		training = method.Adam(*s.Adam)
	case s.Network != nil:
		training = method.Given{}
	}
	if s.TrainOnSDE {
		return method.OnSDE{Training: training}
	}
	return method.Sequential{Training: training}
}

// assembly is the parts that the settings choose, from which a run is made and read.
type assembly struct {
	plan    method.Plan
	basis   basis.Spec      // without features for a network, or if there is no score
	network *neural.Network // or nil
	// estimated says that the entropy and the density come from the present samples, not from the paths.
	estimated bool
}

func (s Settings) assemble(dynamics Dynamics, spec basis.Spec) assembly {
	return assembly{plan: s.plan(dynamics, spec), basis: spec, network: s.network(spec)}
}

// model returns the model of the score.
func (a assembly) model() flow.Model {
	if a.network != nil {
		return flow.Neural{Network: a.network}
	}
	return flow.Linear{Basis: a.basis.New()}
}

// reading says what a state means. relative says that the start has no density.
func (a assembly) reading(relative bool) flow.Reading {
	reading := a.plan.Traits().Reading
	reading.Relative, reading.Estimated = relative, a.estimated
	reading.Rough = a.basis.Splines > 0 && a.basis.Dim > 1
	return reading
}

// ownNetwork reports whether the score is the user's own graph.
func (a assembly) ownNetwork() bool { return a.network != nil && a.network.Form == score.Own }

// open returns the system's flow on a backend. Close it after use.
func (a assembly) open(b *backend.Backend, system System) *flow.Flow {
	return flow.New(b, system.equation(a.basis.Axes), a.basis.Symmetry(), a.model())
}
