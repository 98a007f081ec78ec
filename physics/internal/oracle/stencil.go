package oracle

import "slices"

// span is the number of cells along an axis that a cell's rate depends on.
const span = 9

// reconstruction gives the current through a face from the cells about it, in the conservative form of Shu and Osher:
//
//	J = Σ value·bρ − Σ slope·Dρ/h + max|b| Σ damping·ρ.
//
// The difference of J between a cell's faces is then h ∂J at its centre, to high order.
type reconstruction struct {
	// below is the number of the cells that lie below the face.
	below                 int32
	value, slope, damping []float64
}

// central is of eighth order. Its damping, a seventh difference, makes it the upwind rule of seventh order,
// so that ripples die on an axis without noise.
var central = reconstruction{
	below:   4,
	value:   over(840, -3, 29, -139, 533, 533, -139, 29, -3),
	slope:   over(5040, 9, -119, 889, -7175, 7175, -889, 119, -9),
	damping: over(280, -1, 7, -21, 35, -35, 21, -7, 1),
}

// aboveWall is for the first three faces above a wall, where central has no room. The orders are 4, 4 and 6.
var aboveWall = []reconstruction{
	{below: 1, value: over(12, 3, 13, -5, 1), slope: over(12, -11, 9, 3, -1)},
	{below: 2, value: over(12, -1, 7, 7, -1), slope: over(12, 1, -15, 15, -1)},
	{below: 3, value: over(60, 1, -8, 37, 37, -8, 1), slope: over(180, -2, 25, -245, 245, -25, 2)},
}

// wallShares are the parts of those faces' currents that leave the cell beside the wall. They conserve Σ wρ, where
// w = (26, 21, 25, 24, 24, …)/24 is the midpoint rule with its end corrected to fourth order.
var wallShares = over(26, 21, 4, -1)

func over(denominator float64, numerators ...float64) []float64 {
	for i := range numerators {
		numerators[i] /= denominator
	}
	return numerators
}

// mirrored returns the rule for a wall on the other side.
func (r reconstruction) mirrored() reconstruction {
	m := reconstruction{below: int32(len(r.value)) - r.below, value: slices.Clone(r.value), slope: over(-1, slices.Clone(r.slope)...)}
	slices.Reverse(m.value)
	slices.Reverse(m.slope)
	return m
}

// reconstruction returns the rule for a face that is no wall.
func (r ruler) reconstruction(face int32) reconstruction {
	switch below, above := face-r.first, r.last+1-face; {
	case below < central.below:
		return aboveWall[below-1]
	case above < central.below:
		return aboveWall[above-1].mirrored()
	}
	return central
}

// inflow is a term of a cell's rate: h ∂ρ/∂t = Σ share·J(face).
type inflow struct {
	face  int32
	share float64
}

func (r ruler) inflows(i int32) []inflow {
	switch i {
	case r.first:
		return []inflow{{i + 1, -wallShares[0]}, {i + 2, -wallShares[1]}, {i + 3, -wallShares[2]}}
	case r.last:
		return []inflow{{i, wallShares[0]}, {i - 1, wallShares[1]}, {i - 2, wallShares[2]}}
	}
	return []inflow{{i, 1}, {i + 1, -1}}
}

// coefficients are b, D and a bound on |b| in the cells of a window.
type coefficients struct{ drift, diffusion, speed [span]float64 }

// weights returns the rate −∂J of cell i as weights of ρ in its window.
func (r ruler) weights(i int32, c coefficients) (weights [span]float64) {
	for _, in := range r.inflows(i) {
		rule := r.reconstruction(in.face)
		first, scale := int(in.face-rule.below-r.window(i)), in.share/r.width
		for k := range rule.value {
			weights[first+k] += scale * (rule.value[k]*c.drift[first+k] - rule.slope[k]*c.diffusion[first+k]/r.width)
		}
		speed := slices.Max(c.speed[first : first+len(rule.value)])
		for k, damping := range rule.damping {
			weights[first+k] += scale * damping * speed
		}
	}
	return weights
}

// stencil is one axis's part of one cell's rate. Cells are given by their slots in the grid.
type stencil struct {
	to     int32
	from   [span]int32
	weight [span]float64
}

// operator is a sparse matrix L.
type operator []stencil

// addTo adds scale·Lρ to the rate. Nearly all the time goes here, so the sum is written out.
func (l operator) addTo(rate []float64, scale float64, rho []float64) {
	for i := range l {
		w, from := &l[i].weight, &l[i].from
		rate[l[i].to] += scale * ((w[0]*rho[from[0]] + w[1]*rho[from[1]] + w[2]*rho[from[2]]) +
			(w[3]*rho[from[3]] + w[4]*rho[from[4]] + w[5]*rho[from[5]]) +
			(w[6]*rho[from[6]] + w[7]*rho[from[7]] + w[8]*rho[from[8]]))
	}
}
