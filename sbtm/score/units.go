package score

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// spreadUnits places count units tanh(w·z + c) in dim whitened dimensions. Each is a soft step across a plane:
// |w| is sharpness, and the planes lie at evenly spaced distances from the mean, out to the cloud's edge.
// An odd model mirrors each unit, so its planes need cover one side only.
func spreadUnits(count, dim int, sharpness float64, odd bool) (weights [][]float64, offsets []float64) {
	const reach = 2.5                     // in deviations
	random := rand.New(rand.NewPCG(1, 2)) // fixed: a model's features do not depend on the seed
	for k := range count {
		w := make([]float64, dim)
		switch {
		case dim == 2: // the golden angle spreads directions more evenly than chance
			w[1], w[0] = math.Sincos(math.Pi * math.Phi * float64(k))
		case dim == 1 || k%3 == 0: // along an axis, for the marginals
			w[k/3%dim] = 1
		default:
			for a := range w {
				w[a] = random.NormFloat64()
			}
		}
		floats.Scale(sharpness/floats.Norm(w, 2), w)
		place := (float64(k) + 0.5) / float64(count)
		if !odd {
			place = 2*place - 1
		}
		weights, offsets = append(weights, w), append(offsets, sharpness*reach*place)
	}
	return weights, offsets
}
