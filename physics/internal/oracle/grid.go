package oracle

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// faint is the density, as a part of its peak, that the grid no longer follows. A normal falls to it at 5.7 deviations.
	faint = 1e-7
	// faintRipple is the same for the ripples of a coarse grid. To follow them further leads far out, where the steps are short.
	faintRipple = 0.02
	// A Runge-Kutta step of the central rule is stable up to 1.69 h/|b| and to 0.428 h²/D. These keep just within that.
	courant, fourier = 1.6, 0.41
)

// role is how far a cell takes part.
type role uint8

const (
	// A halo cell is only read by its neighbours. Its density stays zero, so it absorbs.
	halo role = iota
	// A fringe cell evolves, but has always been faint.
	fringe
	// A core cell has not, so all its neighbours evolve too.
	core
)

// grid is the density on those cells of an endless lattice that it has come near. Leaving out the rest also leaves out
// the corners of a box, where the drift is strongest and would set the step.
type grid struct {
	equations []Equation
	lattice   lattice
	// slots gives a cell's place in cells, roles and rho.
	slots map[cell]int32
	cells []cell
	roles []role
	rho   []float64
	// ∂ρ/∂t = (steady + Σ Signal(t)·forced)ρ, with a forced part for each equation.
	steady operator
	forced [maxDim]operator
	// stiffness is the reciprocal of the longest stable step.
	stiffness float64
	t         float64
}

// newGrid returns the case's start on cells of at most the given width.
func newGrid(c Case, spacing float64) *grid {
	g := &grid{equations: c.Equations, slots: map[cell]int32{}}
	for a, e := range c.Equations {
		g.lattice = append(g.lattice, newRuler(e.Axis, spacing, c.Means[0][a]))
	}
	for _, mean := range c.Means {
		g.enlist(g.slot(g.lattice.locate(mean)), c.start)
	}
	for g.grow(c.start) {
	}
	return g
}

// slot returns a cell's slot. A new cell joins the halo.
func (g *grid) slot(c cell) int32 {
	slot, known := g.slots[c]
	if !known {
		slot = int32(len(g.cells))
		g.slots[c] = slot
		g.cells, g.roles, g.rho = append(g.cells, c), append(g.roles, halo), append(g.rho, 0)
	}
	return slot
}

// neighbours returns the slots of a cell's window along an axis.
func (g *grid) neighbours(c cell, axis int) (slots [span]int32) {
	first := g.lattice[axis].window(c[axis])
	for k := range slots {
		slots[k] = g.slot(g.lattice.moved(c, axis, first+int32(k)))
	}
	return slots
}

// threshold returns the density below which a cell is faint. The most negative cell shows the size of the ripples.
func (g *grid) threshold() float64 {
	return max(faint*floats.Max(g.rho), -faintRipple*floats.Min(g.rho))
}

// grow takes the fringe cells that are no longer faint into the core, and reports whether there were any.
// Their neighbours begin with the given density.
func (g *grid) grow(density Field) (grown bool) {
	threshold := g.threshold()
	for slot := range len(g.cells) {
		if g.roles[slot] != fringe || !(g.rho[slot] > threshold) {
			continue
		}
		g.roles[slot], grown = core, true
		for axis := range g.lattice {
			for _, neighbour := range g.neighbours(g.cells[slot], axis) {
				g.enlist(neighbour, density)
			}
		}
	}
	return grown
}

// enlist takes a halo cell into the fringe, and gives it its stencils.
func (g *grid) enlist(slot int32, density Field) {
	if g.roles[slot] != halo {
		return
	}
	c, stiffness := g.cells[slot], 0.0
	g.roles[slot], g.rho[slot] = fringe, density(g.lattice.centre(c))
	for a, e := range g.equations {
		r, from := g.lattice[a], g.neighbours(c, a)
		var steady, forced coefficients
		for k, neighbour := range from {
			x := g.lattice.centre(g.cells[neighbour])
			steady.drift[k], steady.diffusion[k] = e.Drift(x), e.diffusion(x)
			if e.Signal != nil {
				forced.drift[k] = e.Coupling(x)
			}
			steady.speed[k] = math.Abs(steady.drift[k]) + math.Abs(forced.drift[k])
		}
		g.steady = append(g.steady, stencil{slot, from, r.weights(c[a], steady)})
		if e.Signal != nil {
			g.forced[a] = append(g.forced[a], stencil{slot, from, r.weights(c[a], forced)})
		}
		own := c[a] - r.window(c[a])
		stiffness += steady.speed[own]/(courant*r.width) + steady.diffusion[own]/(fourier*r.width*r.width)
	}
	g.stiffness = max(g.stiffness, stiffness)
}
