package oracle

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// maxRipple is the negative mass, as a part of the whole, at which a grid is too coarse to be worth going on with.
	maxRipple = 0.005
	// maxCells bounds the memory, to about a gigabyte.
	maxCells = 2_000_000
	// maxWork bounds the stencils times the steps of one grid, to a few minutes.
	maxWork = 1e10
	// minSteps keeps the steps short even if the drift and the noise are too weak to ask for that.
	minSteps = 100
)

var (
	errCoarse    = errors.New("the grid is too coarse")
	errCostly    = errors.New("it needs too many cells or steps")
	errNotFinite = errors.New("the drift or the noise is not finite where the density goes")
)

// march advances the density to the time T.
func (g *grid) march(T float64) error {
	var stepper rungeKutta
	empty := constant(0)
	for g.t < T {
		stiffness := max(g.stiffness, minSteps/T)
		switch {
		case math.IsNaN(stiffness) || math.IsInf(stiffness, 0):
			return errNotFinite
		case !(floats.Norm(g.rho, 1) < (1+2*maxRipple)*floats.Sum(g.rho)):
			return errCoarse
		case len(g.cells) > maxCells || float64(len(g.steady))*stiffness*T > maxWork:
			return errCostly
		}
		next := min(g.t+1/stiffness, T)
		stepper.step(g.rate, g.t, next-g.t, g.rho)
		g.t = next
		g.grow(empty)
	}
	return nil
}

// rate writes ∂ρ/∂t.
func (g *grid) rate(rate []float64, t float64, rho []float64) {
	clear(rate)
	g.steady.addTo(rate, 1, rho)
	for a, e := range g.equations {
		if e.Signal != nil {
			g.forced[a].addTo(rate, e.Signal(t), rho)
		}
	}
}

// rungeKutta is the classical rule of fourth order, with its working space.
type rungeKutta struct{ before, stage, slope []float64 }

// step advances y from t by dt.
func (r *rungeKutta) step(rate func(slope []float64, t float64, y []float64), t, dt float64, y []float64) {
	r.before, r.stage = append(r.before[:0], y...), append(r.stage[:0], y...)
	r.slope = slices.Grow(r.slope[:0], len(y))[:len(y)]
	for _, s := range [...]struct{ node, weight float64 }{{0, 1.0 / 6}, {0.5, 1.0 / 3}, {0.5, 1.0 / 3}, {1, 1.0 / 6}} {
		if s.node > 0 {
			floats.AddScaledTo(r.stage, r.before, s.node*dt, r.slope)
		}
		rate(r.slope, t+s.node*dt, r.stage)
		floats.AddScaled(y, s.weight*dt, r.slope)
	}
}
