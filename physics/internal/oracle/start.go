package oracle

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// reach is the number of deviations beyond which a normal density is lost in rounding.
const reach = 9

// start returns the density at time 0.
func (c Case) start(x Point) (density float64) {
	for _, mean := range c.Means {
		hump := 1.0
		for a, e := range c.Equations {
			hump *= e.Axis.fold(distuv.Normal{Mu: mean[a], Sigma: c.Deviation}, x[a])
		}
		density += hump
	}
	return density / float64(len(c.Means))
}

// fold returns the density at x of a normal that is wrapped or mirrored onto the axis: the sum over the images of x.
func (a Axis) fold(normal distuv.Normal, x float64) float64 {
	low, high := a.ends()
	switch {
	case a.Boundary == Periodic:
		return wrap(normal, x, high-low)
	case math.IsInf(high-low, 0):
		return normal.Prob(x) + normal.Prob(2*low-x) + normal.Prob(2*high-x)
	default:
		return wrap(normal, x, 2*(high-low)) + wrap(normal, 2*low-x, 2*(high-low))
	}
}

// wrap returns Σₖ normal(x + k·period).
func wrap(normal distuv.Normal, x, period float64) (density float64) {
	turns := 1 + math.Ceil(reach*normal.Sigma/period)
	for k := -turns; k <= turns; k++ {
		density += normal.Prob(x + k*period)
	}
	return density
}
