package sbtm

import (
	"fmt"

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
	model := score.Model{Dim: p.System.Dim, Bodies: 1, Odd: p.System.Odd && p.Start.centred(), Varying: p.System.Noise != nil}
	if p.System.Bodies > 1 && p.Start.exchangeable(p.System.Bodies) {
		model.Bodies = p.System.Bodies
	}
	return model
}
