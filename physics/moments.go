package physics

import (
	"math"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// PlanarMoments returns nine moments of identical bodies in the plane, averaged over the bodies:
//
//	0, 1     the mean of x and y
//	2, 3, 4  one body's covariance: xx, xy, yy
//	5, 6, 7  the covariance between two different bodies: xx, xy, yy
//	8        the mean distance between two bodies
//
// As the bodies are alike, these hold every entry of the full mean and covariance.
// They are NaN unless the snapshot has at least two planar bodies.
func PlanarMoments(s sbtm.Snapshot) []float64 {
	mean, covariance := s.Mean(), s.Covariance()
	if len(mean) < 4 || len(mean)%2 != 0 {
		return slices.Repeat([]float64{math.NaN()}, 9)
	}
	bodies := len(mean) / 2
	n, moments := float64(bodies), make([]float64, 9)
	for i := range bodies {
		moments[0] += mean[2*i] / n
		moments[1] += mean[2*i+1] / n
		for j := range bodies {
			first, share := 5, 1/(n*(n-1))
			if i == j {
				first, share = 2, 1/n
			}
			for k, axes := range [][2]int{{0, 0}, {0, 1}, {1, 1}} {
				moments[first+k] += share * covariance.At(2*i+axes[0], 2*j+axes[1])
			}
		}
	}
	moments[8] = s.Expect(func(x []float64) (total float64) {
		for i := range bodies {
			for j := range i {
				total += math.Hypot(x[2*i]-x[2*j], x[2*i+1]-x[2*j+1])
			}
		}
		return total / (n * (n - 1) / 2)
	})
	return moments
}
