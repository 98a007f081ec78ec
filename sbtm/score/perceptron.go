package score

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

// start draws the first weights: normal with variance 1/fan-in, cut at two deviations.
func (p perceptron) start(random *rand.Rand) (weights []float64) {
	for l, out := range p[1:] {
		for end := len(weights) + out*p[l]; len(weights) < end; {
			if z := random.NormFloat64(); math.Abs(z) < 2 {
				weights = append(weights, z/math.Sqrt(float64(p[l])))
			}
		}
		weights = append(weights, make([]float64, out)...)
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
