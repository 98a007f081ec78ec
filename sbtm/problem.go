package sbtm

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Problem is a system, its density at time T0, and the time T to solve to.
type Problem struct {
	System System
	Start  Start
	T0, T  float64
}

func (p Problem) validate() error {
	if err := p.System.validate(); err != nil {
		return err
	}
	if err := p.Start.validate(p.System.Dim); err != nil {
		return err
	}
	if !linalg.Finite(p.T0, p.T, p.T-p.T0) || p.T <= p.T0 {
		return fmt.Errorf("Problem.T is %g and Problem.T0 is %g; T must be finite and later than T0", p.T, p.T0)
	}
	return nil
}

// model returns the score model, less its features, that follows from the structure which system and start share.
func (p Problem) model() score.Model {
	s := p.System
	model := score.Model{Dim: s.Dim, Bodies: 1, Varying: s.Noise != nil, Axes: s.axes()}
	gaussian, ok := p.Start.law.(*law.Gaussian)
	if !ok || model.FitsFlux() {
		return model
	}
	mean, covariance := gaussian.Moments()
	model.Odd = s.Odd && s.Means == nil && floats.Norm(mean, 1) == 0
	if s.Bodies > 1 {
		q := s.Dim / s.Bodies
		if alike, _ := linalg.Exchangeable(covariance, s.Bodies); alike && slices.Equal(mean[q:], mean[:s.Dim-q]) {
			model.Bodies = s.Bodies
		}
	}
	return model
}
