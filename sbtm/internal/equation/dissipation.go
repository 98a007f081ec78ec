package equation

import (
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Dissipation returns E[vᵀD⁻¹v] for a state y of the flow and its rate, or NaN if D is singular at any sample.
// velocity is the host's copy of v.
func (e *Evaluator) Dissipation(now Instant, y, rate device.Array, velocity *mat.Dense) (float64, error) {
	n, _ := velocity.Dims()
	if e.Noise != nil {
		entries, sums := e.diffusions(now, y)
		out := e.Store.Run(dissipationKernel{e}, entries, rate)[0]
		defer device.Free(entries, sums, out)
		totals := out.Sum()
		if squares, ranks := totals[0], totals[1]; ranks == float64(n*e.Dim) {
			return squares / float64(n), nil
		}
		return math.NaN(), nil
	}
	d, err := e.DiffusionAtTime(now.Time())
	if err != nil || d.Singular {
		return math.NaN(), err
	}
	var whitened mat.Dense
	whitened.Mul(d.Inverse, mat.NewDense(n*e.Bodies, d.SymmetricDim(), linalg.Flat(velocity)).T())
	values := whitened.RawMatrix().Data
	return floats.Dot(values, values) / float64(n), nil
}

// dissipationKernel adds up vᵀD⁺v, and the rank of D.
type dissipationKernel struct{ *Evaluator }

func (k dissipationKernel) Graph(in []*graph.Node) []*graph.Node {
	entries, rate := in[0], in[1]
	square, rank := InverseSquare(graph.Reshape(entries, k.Dim, k.Dim, -1), k.Store.Positions.Of(rate))
	return []*graph.Node{graph.ReduceSum(device.Stack(square, rank), 1)}
}
