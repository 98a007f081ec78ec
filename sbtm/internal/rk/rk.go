// Package rk holds explicit Runge-Kutta rules, as data, and the control of their step size.
package rk

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Tableau is a Butcher tableau. With k₀ the slope at the start of a step of size h, slope kᵢ₊₁ is taken at
// time t + c·h and state y + h Σⱼ Rows[i][j] kⱼ, where c is the sum of the row.
// The last row gives the new state, so the last slope is the first of the next step.
type Tableau struct {
	Rows [][]float64
	// Error weighs all the slopes to estimate the local error. It is nil for a rule without an estimate.
	Error []float64
	// ErrorOrder is the power of h that the estimate scales with.
	ErrorOrder float64
	// Stable, if positive, is an h·rate at which the rule still damps a decaying mode well. Its last two slopes must be at one time, and Error a multiple of their difference.
	Stable float64
}

// MaxSlopes is the most slopes that any row or error estimate uses.
const MaxSlopes = 7

var (
	// Euler is of order 1.
	Euler = &Tableau{Rows: [][]float64{{1}}}
	// Heun is the explicit trapezoidal rule, of order 2.
	Heun = &Tableau{Rows: [][]float64{{1}, {0.5, 0.5}}}
	// BogackiShampine is of order 3, with an embedded rule of order 2 (doi:10.1016/0893-9659(89)90079-7; SciPy's RK23).
	// A fitted flow's steps are mostly set by stability, of which this rule buys more per slope than those of higher order.
	BogackiShampine = &Tableau{
		Rows:       [][]float64{{0.5}, {0, 0.75}, {2. / 9, 1. / 3, 4. / 9}},
		Error:      []float64{2./9 - 7./24, 1./3 - 1./4, 4./9 - 1./3, -1. / 8},
		ErrorOrder: 3,
	}
	// DormandPrince is of order 5, with an embedded rule of order 4.
	DormandPrince = &Tableau{
		Rows: [][]float64{
			{1. / 5},
			{3. / 40, 9. / 40},
			{44. / 45, -56. / 15, 32. / 9},
			{19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
			{9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
			{35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
		},
		Error:      []float64{71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40},
		ErrorOrder: 5,
	}
	// RK4 is the classical rule of order 4.
	RK4 = &Tableau{Rows: [][]float64{{0.5}, {0, 0.5}, {0, 0, 1}, {1. / 6, 1. / 3, 1. / 3, 1. / 6}}}
	// RK43 is RK4 with an embedded rule of order 3, which puts the slope at the new state in the place of the last.
	// It is almost as stable for each slope as BogackiShampine, and damps an oscillation far less.
	RK43 = &Tableau{Rows: RK4.Rows, Error: []float64{0, 0, 0, 1. / 6, -1. / 6}, ErrorOrder: 4, Stable: 2.5}
)

// LastMove returns the weights of the slopes in the difference of the last two states.
func (t *Tableau) LastMove() []float64 {
	last, before := slices.Clone(t.Rows[len(t.Rows)-1]), t.Rows[len(t.Rows)-2]
	floats.Sub(last[:len(before)], before)
	return last
}

// Defect returns the matrix m, row by row, for which a step changes ‖y‖² by h² Σ mᵢⱼ kᵢ·kⱼ more than the rule's own
// quadrature of d‖y‖²/dt gives. That is the energy which the step adds to an oscillation.
func (t *Tableau) Defect() []float64 {
	b := t.Rows[len(t.Rows)-1]
	m := make([]float64, len(b)*len(b))
	for i := range b {
		for j := range b {
			m[i*len(b)+j] += b[i] * b[j]
			if j < i {
				m[i*len(b)+j] -= 2 * b[i] * t.Rows[i-1][j]
			}
		}
	}
	return m
}

// Controller is a proportional-integral step controller. Unlike the plain rule h·error^(−1/p),
// it does not oscillate when stability limits the step.
type Controller struct {
	Size  float64 // the step to try next, positive
	Order float64 // the error estimate scales as Size^Order

	Previous float64 // the last accepted error ratio, or zero
	Rejected bool    // whether the last try failed
}

// Towards returns where the next step from t ends. Steps that remain before stop are made equal, so none is a sliver.
func (c *Controller) Towards(t, stop float64) float64 {
	steps := math.Ceil(math.Abs(stop-t) / c.Size * 0.95)
	if steps <= 1 {
		return stop
	}
	return t + (stop-t)/steps
}

// Judge reports whether to accept a step of the given size, whose error was ratio times the tolerance,
// and chooses the next size. A NaN ratio is a failed step.
func (c *Controller) Judge(size, ratio float64) bool {
	const safety, shrinkMost, growMost = 0.95, 0.2, 4
	if math.IsNaN(ratio) {
		ratio = math.Inf(1)
	}
	if ratio > 1 {
		c.Size, c.Rejected = size*max(shrinkMost, 0.8*math.Pow(ratio, -1/c.Order)), true
		return false
	}
	ratio = max(ratio, 1e-6)
	if c.Previous == 0 {
		c.Previous = ratio
	}
	factor := safety * math.Pow(ratio, -0.7/c.Order) * math.Pow(c.Previous, 0.3/c.Order)
	least := 0.0
	if size < 0.9*c.Size { // cut short by a stop: predict the full step directly, or equal halves would never merge again
		factor = 0.9 * math.Pow(ratio, -1/c.Order)
		if factor >= 1 {
			least = c.Size
		}
		ratio = 0 // no guide to the trend of full steps
	}
	if c.Rejected {
		factor = min(factor, 1)
	}
	c.Size = max(least, size*min(factor, growMost))
	c.Previous, c.Rejected = ratio, false
	return true
}

// Relieve keeps the next step stable, given the strain of an accepted one: its h·rate, as a share of what is Stable.
//
// Judge alone would settle at the very limit of stability, where a ripple as large as the tolerance lives on. A record of the slopes keeps that
// ripple's velocity without the steps that cancel it. A negligible error ratio may be rounding, whose strain means nothing.
func (c *Controller) Relieve(size, ratio, strain float64) {
	const negligible, shrinkMost = 0.01, 0.7
	if ratio > negligible && strain > 0 {
		c.Size = min(c.Size, size*max(shrinkMost, 1/strain))
	}
}
