package equation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
)

const (
	// sharedNoise is the correlation of two noises above which it is no rounding error.
	sharedNoise = 1e-9
	// seam is how near to the ends of a ring, in its lengths, the drift is compared. It may differ by seamGap of its change round the ring.
	seam, seamGap = 1e-9, 1e-3
)

// testAxes refuses rings and walls at which the equation does not say what happens.
func (c trial) testAxes() error {
	for a, axis := range c.Space.Axes() {
		if c.Space.Period(a) > 0 && c.Differentiable && !c.closes(a, axis) {
			return fault.Input("the drift or the noise differs between the ends of the ring of %s, %g and %g; make them periodic", c.Names[a], axis.Low, axis.High)
		}
	}
	for _, a := range c.Space.Reflecting() {
		if err := c.testWalls(a); err != nil {
			return err
		}
	}
	return nil
}

// moved returns the samples with one variable set to a value.
func (c trial) moved(a int, value float64) *mat.Dense {
	points := mat.DenseCopyOf(c.x)
	points.SetCol(a, slices.Repeat([]float64{value}, c.x.RawMatrix().Rows))
	return points
}

// testWalls needs the variable to have a noise, and one of its own. A bounce would otherwise change other variables too.
func (c trial) testWalls(a int) error {
	typical, err := c.DiffusionOver(c.now, c.x)
	if err != nil {
		return nil //nolint:nilerr // the first stage reports it, unless the samples have moved on
	}
	if typical.At(a, a) == 0 && c.late {
		return fault.Input("%s has walls but no noise, so it is not defined how it bounces; use a steep potential instead", c.Names[a])
	}
	low, high := c.Space.Walls(a)
	for _, wall := range []float64{low, high} {
		entries := mat.NewDense(1, c.Dim*c.Dim, mat.DenseCopyOf(typical).RawMatrix().Data)
		if c.Noise != nil && !math.IsInf(wall, 0) {
			entries = c.ProbeNoise(c.now, c.moved(a, wall))
		}
		for b := range c.Dim {
			if shared := floats.Norm(mat.Col(nil, a*c.Dim+b, entries), math.Inf(1)); b != a && !math.IsInf(wall, 0) && shared > sharedNoise*math.Sqrt(typical.At(a, a)*typical.At(b, b)) {
				return fault.Input("%s has walls and shares its noise with %s, so the direction of a bounce is not defined; give it a noise of its own, or use a steep potential",
					c.Names[a], c.Names[b])
			}
		}
	}
	return nil
}

// closes reports whether the drift and the noise change little across the seam of a ring, against their change round it.
func (c trial) closes(a int, ring space.Axis) bool {
	probe := func(share float64) *mat.Dense {
		points := c.moved(a, ring.Low+share*(ring.High-ring.Low))
		drift, _ := c.Probe(c.now, points, c.Differentiable)
		if c.Noise == nil {
			return drift
		}
		var both mat.Dense
		both.Augment(drift, c.ProbeNoise(c.now, points))
		return &both
	}
	first, last, inner := probe(seam), probe(1-seam), probe(1/math.E)
	for j := range first.RawMatrix().Cols {
		at := func(m *mat.Dense) []float64 { return mat.Col(nil, j, m) }
		if floats.Distance(at(first), at(last), 1) > seamGap*floats.Distance(at(first), at(inner), 1)+seam*floats.Norm(at(first), 1) {
			return false
		}
	}
	return true
}
