package law

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
)

// maxImages limits the terms of a folded density at one point.
const maxImages = 1000

// Fold returns the law of points that are wrapped round the rings, and reflected at the walls.
// Only its LogDensity differs, and only inside the axes. The user's own density is taken to be folded already.
func Fold(l Law, axes []space.Axis) (Law, error) {
	f, ok := l.(Formula)
	if !ok {
		return l, nil
	}
	return fold(f, axes)
}

// fold works on the smallest independent parts, since the images of several axes multiply.
func fold(f Formula, axes []space.Axis) (_ Formula, err error) {
	if !slices.ContainsFunc(axes, func(a space.Axis) bool { return a.Boundary == space.Periodic || a.Boundary == space.Reflecting }) {
		return f, nil
	}
	var parts []Formula
	add := func(part Formula, first, end int) {
		part, failure := fold(part, axes[first:end])
		parts, err = append(parts, part), errors.Join(err, failure)
	}
	switch f := f.(type) {
	case product:
		f.each(add)
		return product(parts), err
	case mixture:
		for _, part := range f.parts {
			add(part, 0, len(axes))
		}
		return mixture{f.shares, parts}, err
	case *Gaussian:
		if factors := f.factors(); len(factors) > 1 {
			return fold(factors, axes)
		}
	}
	g, images := folded{Formula: f, axes: axes}, 1.0
	mean, covariance := f.Moments()
	for a, deviation := range linalg.Deviations(covariance) {
		reach := 9 * deviation
		if axis := axes[a]; axis.Boundary != space.Open && !math.IsInf(axis.High-axis.Low, 0) {
			reach = max(reach, axis.High-axis.Low) // so that every point has an image
			images *= 2 * reach / (axis.High - axis.Low)
		}
		g.low, g.high = append(g.low, mean[a]-reach), append(g.high, mean[a]+reach)
	}
	if images > maxImages {
		return nil, fault.Limit("the start is spread over very many lengths of its rings or walls; narrow it, or use sbtm.Uniform")
	}
	return g, nil
}

// folded adds up the density over a point's images between low and high.
type folded struct {
	Formula
	axes      []space.Axis
	low, high []float64
}

func (f folded) LogDensity(x *mat.Dense) []float64 {
	values := make([]float64, x.RawMatrix().Rows)
	for i := range values {
		if !linalg.Finite(x.RawRowView(i)...) {
			values[i] = math.NaN()
			continue
		}
		images := [][]float64{nil}
		for a, axis := range f.axes {
			var longer [][]float64
			for _, place := range axis.Images(axis.Fold(x.At(i, a)), f.low[a], f.high[a]) {
				for _, image := range images {
					longer = append(longer, append(slices.Clone(image), place))
				}
			}
			images = longer
		}
		values[i] = floats.LogSumExp(f.Formula.LogDensity(mat.NewDense(len(images), f.Dim(), slices.Concat(images...))))
	}
	return values
}
