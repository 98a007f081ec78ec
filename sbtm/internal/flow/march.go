package flow

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

// MaxSteps is the most steps that a run may need.
const MaxSteps = 10_000_000

// paceWindow is the number of steps over which a crawl is told from a short transient.
const paceWindow = 1000

// stiffWindow is the number of steps after which a march chooses its rule anew.
const stiffWindow = 50

// March carries a state through time, forwards or backwards.
type March struct {
	State
	Pace

	engine    *Engine
	stepper   Stepper
	tolerance float64
	end       float64
}

// Pace is what a march remembers of its steps.
type Pace struct {
	Steps      int
	Control    rk.Controller
	NextChoice int     // the step at which to choose the rule
	Mark       float64 // the time paceWindow steps ago
}

// NewMarch starts from y at time t, towards end. With tolerance zero, each step goes straight to its stop.
// Free the march after use.
func (e *Engine) NewMarch(ctx context.Context, stepper Stepper, tolerance, t, end float64, y device.Array) (*March, error) {
	state, err := stepper.Start(ctx, t, y)
	if err != nil {
		return nil, err
	}
	// The first step moves the samples by a hundredth of a deviation.
	size := min(math.Abs(end-t)/100, 0.01/e.norm(state.Scale, 1, []float64{1}, []device.Array{state.Rate}))
	size = max(size, 100*resolution(t))
	return &March{State: state, engine: e, stepper: stepper, tolerance: tolerance, end: end,
		Pace: Pace{Mark: t, NextChoice: stiffWindow, Control: rk.Controller{Size: size, Order: stepper.Order()}}}, nil
}

// resolution is the shortest step that float64 resolves at time t.
func resolution(t float64) float64 { return max(1e-14*math.Abs(t), 1e-200) }

// Step takes one step towards stop. After an error the state is still the last good one.
func (m *March) Step(ctx context.Context, stop float64) error {
	for {
		if err := m.engine.interrupted(ctx); err != nil {
			return err
		}
		to := stop
		if m.tolerance > 0 {
			to = m.Control.Towards(m.Time, stop)
		}
		next, local, err := m.stepper.Try(ctx, m.State, to)
		if _, hopeless := errors.AsType[fatal](err); hopeless {
			return err
		}
		if m.tolerance == 0 {
			if err != nil {
				return fmt.Errorf("%w; shorten the steps by Settings.Step, or set Settings.Tolerance instead for adaptive ones", err)
			}
			m.accept(next)
			return nil
		}
		if err != nil {
			local = math.NaN()
		}
		if m.Control.Judge(math.Abs(to-m.Time), local/m.tolerance) {
			m.accept(next)
			m.chooseRule(ctx)
			return m.checkPace()
		}
		next.Free()
		if !(m.Control.Size > resolution(max(math.Abs(m.Time), 1e-100*math.Abs(m.end)))) {
			return m.collapse(err)
		}
	}
}

// fatal is a failure that no step size can mend.
type fatal struct{ error }

func (f fatal) Unwrap() error { return f.error }

func (m *March) accept(next State) {
	m.State.Free()
	m.State = next
	m.Steps++
}

// Free releases the march's device memory.
func (m *March) Free() {
	m.State.Free()
	if c, ok := m.stepper.(*chebyshev); ok {
		device.Free(c.mode)
	}
}

// chooseRule tries the Chebyshev rule if stability alone keeps the steps short, and that rule would finish.
// It goes back if that proves no cheaper, as when the fast modes oscillate, and then waits longer before the next try.
func (m *March) chooseRule(ctx context.Context) {
	if m.Steps < m.NextChoice {
		return
	}
	m.NextChoice = m.Steps + stiffWindow
	h, left := m.Control.Size, math.Abs(m.end-m.Time)
	switch rule := m.stepper.(type) {
	case *chebyshev:
		if h*rule.Fastest/float64(rule.stages(h)) < rule.ToBeat {
			device.Free(rule.mode)
			m.stepper, m.NextChoice = rule.RungeKutta, 3*m.Steps
		}
	case RungeKutta:
		if !rule.Stabilise || left < 4*stiffWindow*h {
			return
		}
		c := &chebyshev{RungeKutta: rule}
		if c.measure(ctx, m.State, 8); !(c.Fastest*h > 2) || left*c.Fastest/(reach*maxStages) > MaxSteps {
			device.Free(c.mode)
			return
		}
		m.stepper, c.ToBeat = c, 1.2*h*c.Fastest/float64(len(rule.Rule.Rows))
	}
	m.Control.Order = m.stepper.Order()
}

// checkPace refuses to crawl: it extrapolates from the last steps to the number still needed.
func (m *March) checkPace() error {
	if m.Steps%paceWindow != 0 {
		return nil
	}
	needed := paceWindow * math.Abs((m.end-m.Time)/(m.Time-m.Mark))
	m.Mark = m.Time
	if needed > MaxSteps && m.Time != m.end {
		return m.collapse(fmt.Errorf("the rest would take %.0e steps", needed))
	}
	return nil
}

func (m *March) collapse(cause error) error {
	if cause == nil {
		cause = errors.New("no step meets the tolerance")
	}
	return fmt.Errorf("the step collapsed to %.2g: %w. If the equation blows up or leaves its domain there, lower Problem.T, mend the drift or declare the walls; "+
		"if it is only stiff, raise Settings.Tolerance or Settings.Ridge", m.Control.Size, cause)
}

// Reach steps until the time is stop.
func (m *March) Reach(ctx context.Context, stop float64) error {
	for m.Time != stop {
		if err := m.Step(ctx, stop); err != nil {
			return err
		}
	}
	return nil
}
