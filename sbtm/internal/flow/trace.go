package flow

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

const (
	// traceTolerance is the most by which halving the steps may change log ρ at a typical point.
	// The finer result, being of order 4, is about fifteen times closer than that.
	traceTolerance = 5e-3
	// finestTrace is the most parts that a step of the run is cut into.
	finestTrace = 8
)

// LogDensity returns log ρ at time t for each row of points, or NaN where it cannot be had.
// start gives log ρ at the history's first time, and typical is the value of log ρ near the samples.
//
// The points go back along the run's own steps, then along halved steps, and so on. A point is done when two rounds
// agree on it. So no point has a say in the steps of another, as it would under a shared step control.
func (e *Engine) LogDensity(ctx context.Context, h History, t float64, points *mat.Dense, start func(*mat.Dense) []float64, typical float64) ([]float64, error) {
	n, _ := points.Dims()
	result, coarser, pending := slices.Repeat([]float64{math.NaN()}, n), slices.Repeat([]float64{math.NaN()}, n), make([]int, n)
	for i := range pending {
		pending[i] = i
	}
	for parts := 1; parts <= finestTrace && len(pending) > 0; parts *= 2 {
		batch := mat.NewDense(min(n, max(256, 1<<bits.Len(uint(len(pending))))), e.Dim, nil) // few sizes, since each is compiled
		for row := range batch.RawMatrix().Rows {
			batch.SetRow(row, points.RawRowView(pending[row%len(pending)]))
		}
		origins, change, err := e.traceBack(ctx, h, t, batch, parts)
		if err != nil {
			return nil, err
		}
		var unsettled []int
		for row, first := range start(origins)[:len(pending)] {
			i, value := pending[row], first-change[row]
			if linalg.Finite(value) && math.Abs(value-coarser[i]) <= traceTolerance*max(1, typical-value) {
				result[i] = value
			} else {
				coarser[i], unsettled = value, append(unsettled, i)
			}
		}
		pending = unsettled
	}
	return result, nil
}

// traceBack carries points from time t to the start, by RK4 in so many parts of each step of the history.
// It returns where they were, and by how much log ρ was higher there.
func (e *Engine) traceBack(ctx context.Context, h History, t float64, points *mat.Dense, parts int) (*mat.Dense, []float64, error) {
	rule := RungeKutta{Engine: e, Rule: rk.RK4, Field: e.Recorded(h)}
	march, err := e.NewMarch(ctx, rule, 0, t, h[0].Time, e.Upload(points, nil))
	if err != nil {
		return nil, nil, err
	}
	defer func() { march.Free() }()
	for k, fit := range slices.Backward(h) {
		from := march.Time
		for left := parts - 1; left >= 0 && fit.Time < from; left-- {
			if err := march.Step(ctx, fit.Time+(from-fit.Time)*float64(left)/float64(parts)); err != nil {
				return nil, nil, err
			}
		}
		if k%8 == 0 && fit.Time < from { // stop early if no point is left
			if _, change := e.Download(march.Y); !slices.ContainsFunc(change, func(v float64) bool { return linalg.Finite(v) }) {
				break
			}
		}
	}
	origins, change := e.Download(march.Y)
	return origins, change, nil
}
