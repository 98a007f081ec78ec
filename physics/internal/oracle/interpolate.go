package oracle

// basis holds the Lagrange polynomials of the cells of a window at a point, and their derivatives.
type basis struct {
	first        int32
	value, slope [span]float64
}

func (r ruler) basis(x float64) basis {
	b := basis{first: r.window(r.index(x))}
	u := (x - r.centre(b.first)) / r.width
	for j := range span {
		value, slope, scale := 1.0, 0.0, 1.0
		for k := range span {
			if k != j {
				value, slope, scale = value*(u-float64(k)), slope*(u-float64(k))+value, scale*float64(j-k)
			}
		}
		b.value[j], b.slope[j] = value/scale, slope/(scale*r.width)
	}
	return b
}

// at returns ρ and ∇ρ at any point.
func (g *grid) at(x Point) (rho float64, gradient Point) {
	var bases [maxDim]basis
	for a, r := range g.lattice {
		bases[a] = r.basis(x[a])
	}
	return g.contract(&bases, cell{}, 0)
}

// contract interpolates along the axes from the given one on, where c has the indices of those before it.
func (g *grid) contract(bases *[maxDim]basis, c cell, axis int) (rho float64, gradient Point) {
	if axis == len(g.lattice) {
		if slot, known := g.slots[c]; known {
			rho = g.rho[slot]
		}
		return rho, gradient
	}
	b := &bases[axis]
	for k := range int32(span) {
		inner, innerGradient := g.contract(bases, g.lattice.moved(c, axis, b.first+k), axis+1)
		rho += b.value[k] * inner
		gradient[axis] += b.slope[k] * inner
		for a := axis + 1; a < len(g.lattice); a++ {
			gradient[a] += b.value[k] * innerGradient[a]
		}
	}
	return rho, gradient
}

// density returns ρ at any point.
func (g *grid) density(x Point) float64 {
	rho, _ := g.at(x)
	return rho
}
