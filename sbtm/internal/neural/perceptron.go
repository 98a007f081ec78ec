package neural

import (
	"math"
	"math/rand/v2"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// perceptron lists the widths of a network's layers, from its input to its output.
// Its weights lie layer by layer: the matrix [out, in], then the biases.
type perceptron []int

func (p perceptron) size() (count int) {
	for l, out := range p[1:] {
		count += out * (p[l] + 1)
	}
	return count
}

// start draws the first weights: normal with variance 1/fan-in, cut at two deviations, and no biases.
// For a whitened input it spreads the first layer's bends across the cloud, and makes the output small.
func (p perceptron) start(random *rand.Rand, whitened bool) (weights []float64) {
	draw := func(count int, deviation float64) {
		for end := len(weights) + count; len(weights) < end; {
			if z := random.NormFloat64(); math.Abs(z) < 2 {
				weights = append(weights, deviation*z)
			}
		}
	}
	for l, out := range p[1:] {
		gain, offset := 1.0, 0.0
		switch {
		case whitened && l == 0:
			gain, offset = 2, 1.5
		case whitened && l == len(p)-2:
			gain = 0.3
		}
		draw(out*p[l], gain/math.Sqrt(float64(p[l])))
		draw(out, offset)
	}
	return weights
}

// read takes the weights, and returns the map from [in, m] to [out, m].
func (p perceptron) read(weights *device.Reader) func(*graph.Node) *graph.Node {
	var matrices, biases []*graph.Node
	for l, out := range p[1:] {
		matrices = append(matrices, weights.Next(out, p[l]))
		biases = append(biases, weights.Next(out, 1))
	}
	return func(h *graph.Node) *graph.Node {
		for l, matrix := range matrices {
			if l > 0 {
				h = graph.Mul(h, graph.Logistic(h))
			}
			h = graph.Add(graph.MatMul(matrix, h), biases[l])
		}
		return h
	}
}
