package flow

import (
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// SavedMarch is all that a march needs to go on bit for bit, on the host and for any number of ranks.
type SavedMarch struct {
	Pace
	Time           float64
	Y, Rate, Score *mat.Dense
	Scale, Drifts  []float64
	Now            Instant
	Key            []uint64 // of the SDE's noise, if any
	Stiffness      *Stiffness
	Mode           *mat.Dense
}

// Save copies the march between two steps.
func (m *March) Save() SavedMarch {
	e := m.engine
	saved := SavedMarch{Pace: m.Pace, Time: m.Time, Y: e.whole(m.Y), Rate: e.whole(m.Rate), Score: e.whole(m.Score),
		Scale: m.Scale, Drifts: m.Drifts, Now: m.Now, Key: keyOf(m.random)}
	if c, ok := m.stepper.(*chebyshev); ok {
		saved.Stiffness, saved.Mode = new(c.Stiffness), e.whole(c.mode)
	}
	return saved
}

// keyOf returns the key of generators, or nil if there are none.
func keyOf(random device.Array) []uint64 {
	if random == nil {
		return nil
	}
	return tensors.MustCopyFlatData[uint64](random[0])[:1]
}

// RestoreMarch is NewMarch from a saved state. The stepper must be the one that the march began with.
func (e *Engine) RestoreMarch(saved SavedMarch, stepper Stepper, tolerance, end float64) *March {
	state := State{Time: saved.Time, Y: e.share(saved.Y),
		Slope: Slope{Rate: e.share(saved.Rate), Score: e.share(saved.Score), Scale: saved.Scale, Drifts: saved.Drifts, Now: saved.Now}}
	if saved.Key != nil {
		state.random = e.generators(saved.Key[0], state.Y)
	}
	if saved.Stiffness != nil {
		stepper = &chebyshev{stepper.(RungeKutta), *saved.Stiffness, e.share(saved.Mode)}
	}
	return &March{State: state, Pace: saved.Pace, engine: e, stepper: stepper, tolerance: tolerance, end: end}
}

// SavedTeacher is a teacher between two steps of the flow.
type SavedTeacher struct {
	SDE   SavedMarch
	Knots []float64
}

// Save copies the teacher. A nil one gives nil.
func (c *Teacher) Save() *SavedTeacher {
	if c == nil {
		return nil
	}
	return &SavedTeacher{c.SDE.Save(), c.Knots}
}

// Restore moves a new teacher on to a saved state.
func (c *Teacher) Restore(saved SavedTeacher) {
	c.SDE.Free()
	c.SDE, c.Knots = c.RestoreMarch(saved.SDE, c.SDE.stepper, c.SDE.tolerance, c.SDE.end), saved.Knots
}

// SavedTrainer is a trainer between two fits.
type SavedTrainer struct {
	Tally
	// Optimiser begins with the weights. If it has no more, Adam's moments start at zero.
	Optimiser []float64
	Key       uint64
}

// Save copies the trainer. A nil one gives nil.
func (t *Trainer) Save() *SavedTrainer {
	if t == nil {
		return nil
	}
	saved := &SavedTrainer{t.Tally, t.optimiser.state.Block(0), t.Key}
	if t.random != nil {
		saved.Key = keyOf(t.random)[0]
	}
	return saved
}

// Restore makes a new trainer go on from a saved one, with no first fit.
func (t *Trainer) Restore(saved SavedTrainer) {
	t.Tally, t.Key, t.optimiser = saved.Tally, saved.Key, t.newOptimiser(saved.Optimiser, squareDecay)
}
