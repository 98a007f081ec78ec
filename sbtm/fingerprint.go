package sbtm

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// fingerprint identifies a run's system by its values, a row per snapshot. Unlike a hash of the graph,
// it holds when the same equation is written another way, or run by another version or backend.
type fingerprint [][]float64

// markOf returns the drifts at a snapshot's first samples, then D·(1, 2, …) for one body, averaged over those samples.
func markOf(engine *flow.Engine, now flow.Instant, samples *mat.Dense, drifts []float64) ([]float64, error) {
	diffusion, err := engine.DiffusionOver(now, samples.Slice(0, flow.Marked, 0, engine.Dim))
	if err != nil {
		return nil, err
	}
	q := diffusion.SymmetricDim()
	ramp := mat.NewVecDense(q, nil)
	for a := range q {
		ramp.SetVec(a, float64(a+1))
	}
	var product mat.VecDense
	product.MulVec(diffusion, ramp)
	return slices.Concat(drifts, linalg.Flat(&product)), nil
}

func (f fingerprint) matrix() *mat.Dense { return mat.NewDense(len(f), len(f[0]), slices.Concat(f...)) }
