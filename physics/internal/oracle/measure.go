package oracle

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	// gaussOffset is 1/√12: Gauss's two points lie so many widths to either side of a cell's centre.
	gaussOffset = 0.28867513459481287
	// nudge is the step, in widths of a cell, of the difference that gives ∂D.
	nudge = 1e-3
)

// node is a point of the quadrature. Each stands for an equal part of a cell, half as wide along every axis.
type node struct {
	x, corner, gradient Point
	rho                 float64
}

// nodes returns the quadrature over the core, and the volume that each node stands for.
// Unlike a sum over the cells, it keeps its order at a wall and where a ring is cut.
func (g *grid) nodes() (nodes []node, volume float64) {
	for slot, c := range g.cells {
		if g.roles[slot] != core {
			continue
		}
		for sides := range 1 << len(g.lattice) {
			var n node
			for a, r := range g.lattice {
				side := float64(sides >> a & 1)
				n.x[a] = r.centre(c[a]) + (2*side-1)*gaussOffset*r.width
				n.corner[a] = r.centre(c[a]) + (side-1)*r.width/2
			}
			n.rho, n.gradient = g.at(n.x)
			nodes = append(nodes, n)
		}
	}
	volume = 1
	for _, r := range g.lattice {
		volume *= r.width / 2
	}
	return nodes, volume
}

// measure returns the answer as this grid has it, and the grid's mass, which should be 1.
func (g *grid) measure() (answer Answer, mass float64) {
	nodes, volume := g.nodes()
	column := func(f func(node) float64) []float64 {
		values := make([]float64, len(nodes))
		for i, n := range nodes {
			values[i] = f(n)
		}
		return values
	}
	weights := column(func(n node) float64 { return n.rho * volume })
	for a := range g.lattice {
		mean, variance := stat.PopMeanVariance(column(func(n node) float64 { return n.x[a] }), weights)
		answer.Mean, answer.Variance = append(answer.Mean, mean), append(answer.Variance, variance)
	}
	mass = floats.Sum(weights)
	// Ripples cancel in the moments, but not in a logarithm or a quotient.
	threshold := g.threshold()
	nodes = slices.DeleteFunc(nodes, func(n node) bool { return n.rho <= threshold })
	weights = column(func(n node) float64 { return n.rho })
	answer.Entropy = -stat.Mean(column(func(n node) float64 { return math.Log(n.rho) }), weights)
	answer.Dissipation = math.NaN()
	if !slices.ContainsFunc(g.equations, func(e Equation) bool { return e.Noise == nil }) {
		answer.Dissipation = stat.Mean(column(g.dissipation), weights)
	}
	for _, x := range g.lattice.draw(nodes) {
		answer.Points, answer.Density = append(answer.Points, x[:len(g.lattice)]), append(answer.Density, g.density(x))
	}
	return answer, mass
}

// dissipation returns Σ vᵢ²/Dᵢ, with the probability velocity vᵢ = bᵢ − ∂ᵢDᵢ − Dᵢ ∂ᵢlog ρ.
func (g *grid) dissipation(n node) (sum float64) {
	for a, e := range g.equations {
		above, below := n.x, n.x
		above[a] += nudge * g.lattice[a].width
		below[a] -= nudge * g.lattice[a].width
		d, slope := e.diffusion(n.x), (e.diffusion(above)-e.diffusion(below))/(above[a]-below[a])
		v := e.drift(g.t, n.x) - slope - d*n.gradient[a]/n.rho
		sum += v * v / d
	}
	return sum
}
