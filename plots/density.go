package plots

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// Density is a panel with a kernel density estimate of two variables of a snapshot, and its colour bar.
type Density struct {
	Title, X, Y string
	Snapshot    sbtm.Snapshot
	// Variables are the two columns to show. Zero means the first two.
	Variables [2]int
	// XRange and YRange, if set, are the limits of the axes. The default is the range of the samples.
	XRange, YRange [2]float64
	// Max, if set, is the top of the colour scale, so that panels can share one.
	Max float64
}

// pixels is the side of the estimate's grid.
const pixels = 240

func (d Density) build() (*axes, error) {
	values, ranges, err := d.estimate()
	if err != nil {
		return nil, err
	}
	if d.Max < 0 || !finite(d.Max) {
		return nil, fmt.Errorf("Density.Max is %g; it must be positive, or zero for the highest value", d.Max)
	}
	top := cmp.Or(d.Max, floats.Max(values), 1)
	a := newAxes(d.Title, d.X, d.Y, 1)
	a.addShades(values, pixels, ranges, colourBar{"density", 0, top})
	return a, nil
}

// estimate returns the density at the centres of the pixels, row by row from the bottom, and the ranges they cover.
// The kernel is normal with the samples' covariance, scaled by half of Scott's factor n^(−1/6), since his rule
// blurs all but normal densities. It is at least a pixel wide.
func (d Density) estimate() (values []float64, ranges [2][2]float64, err error) {
	if d.Snapshot.Samples == nil {
		return nil, ranges, errors.New("Density has no snapshot; give one, such as run.Final()")
	}
	n, dim := d.Snapshot.Samples.Dims()
	variables := cmp.Or(d.Variables, [2]int{0, 1})
	var at [2][]float64 // in pixels
	var pixel [2]float64
	ranges = [2][2]float64{d.XRange, d.YRange}
	for k, variable := range variables {
		if variable < 0 || variable >= dim {
			return nil, ranges, fmt.Errorf("Density asks for variable %d; the snapshot has 0 to %d", variable, dim-1)
		}
		at[k] = mat.Col(nil, variable, d.Snapshot.Samples)
		ranges[k] = cmp.Or(ranges[k], [2]float64{floats.Min(at[k]), floats.Max(at[k])})
		if pixel[k] = (ranges[k][1] - ranges[k][0]) / pixels; !(pixel[k] > 0) || !finite(pixel[k]) {
			return nil, ranges, fmt.Errorf("Density's range for variable %d is %v; give a lower and a higher limit", variable, ranges[k])
		}
		for i, x := range at[k] {
			at[k][i] = (x-ranges[k][0])/pixel[k] - 0.5
		}
	}
	covariance, factor := d.Snapshot.Covariance(), math.Pow(float64(n), -1./3)/4
	entry := func(k, l int) float64 {
		return factor * covariance.At(variables[k], variables[l]) / (pixel[k] * pixel[l])
	}
	xx, xy, yy := entry(0, 0)+1, entry(0, 1), entry(1, 1)+1
	determinant := xx*yy - xy*xy
	weight := 1 / (2 * math.Pi * math.Sqrt(determinant) * pixel[0] * pixel[1] * float64(n))
	near := func(centre, variance float64) (first, last int) {
		reach := 4 * math.Sqrt(variance)
		return int(min(max(math.Ceil(centre-reach), 0), pixels)), int(max(min(centre+reach, pixels-1), -1))
	}
	values = make([]float64, pixels*pixels)
	for i := range n {
		left, right := near(at[0][i], xx)
		bottom, top := near(at[1][i], yy)
		for row := bottom; row <= top; row++ {
			for column := left; column <= right; column++ {
				u, v := float64(column)-at[0][i], float64(row)-at[1][i]
				values[row*pixels+column] += weight * math.Exp(-(yy*u*u-2*xy*u*v+xx*v*v)/(2*determinant))
			}
		}
	}
	return values, ranges, nil
}
