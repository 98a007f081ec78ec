package flow

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/integrate"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/rk"
)

const (
	// traceTolerance is the most by which halving the steps may change log ρ at a typical point.
	// The finer result, being of order 4, is about fifteen times closer than that.
	traceTolerance = 5e-3
	// finestTrace is the most parts that a step of the run is cut into.
	finestTrace = 8
	// negligible is how far log ρ may lie below its typical value for a point to be worth finer steps.
	negligible = 30
	// leastBatch points cost no more than one.
	leastBatch = 256
)

// LogDensity returns log ρ at time t for each row of points, or NaN where it cannot be had.
// start gives log ρ at the history's first time, and typical is the value of log ρ near the samples.
//
// The points go back along the run's own steps, then along halved steps, and so on. A point is done when two rounds
// agree on it. So no point has a say in the steps of another, as it would under a shared step control.
func (r Recorded) LogDensity(ctx context.Context, t float64, points *mat.Dense, start func(*mat.Dense) []float64, typical float64) ([]float64, error) {
	n, _ := points.Dims()
	result, coarser, pending := slices.Repeat([]float64{math.NaN()}, n), slices.Repeat([]float64{math.NaN()}, n), linalg.Indices(n)
	for parts := 1; parts <= finestTrace && len(pending) > 0; parts *= 2 {
		batch := mat.NewDense(min(n, max(leastBatch, 1<<bits.Len(uint(len(pending))))), r.Dim, nil) // few sizes, since each is compiled
		for row := range batch.RawMatrix().Rows {
			batch.SetRow(row, points.RawRowView(pending[row%len(pending)]))
		}
		origins, change, err := r.Carry(ctx, rk.RK4, parts, batch, t, r.History[0].Time)
		if err != nil {
			return nil, err
		}
		var unsettled []int
		for row, first := range start(origins)[:len(pending)] {
			i, value := pending[row], first-change[row]
			switch {
			case math.IsInf(value, -1) && value == coarser[i] && linalg.Finite(change[row]), // from where the start has no density
				linalg.Finite(value) && math.Abs(value-coarser[i]) <= traceTolerance*max(1, typical-value):
				result[i] = value
			case parts == 1 || value > typical-negligible:
				coarser[i], unsettled = value, append(unsettled, i)
			}
		}
		pending = unsettled
	}
	return result, nil
}

// Carry moves points along the recorded flow, forwards or backwards, in so many parts of each step of the history.
// It returns where they end, and by how much log ρ has changed. A point that runs away affects no other.
func (r Recorded) Carry(ctx context.Context, rule *rk.Tableau, parts int, points *mat.Dense, from, to float64) (*mat.Dense, []float64, error) {
	var stops []float64
	for _, fit := range r.History {
		if min(from, to) < fit.Time && fit.Time < max(from, to) {
			stops = append(stops, fit.Time)
		}
	}
	if to < from {
		slices.Reverse(stops)
	}
	integrator, err := integrate.New(ctx, r.Store, integrate.RungeKutta{Store: r.Store, Rule: &rk.Tableau{Rows: rule.Rows}, Field: r.Field}, 0, from, to, r.Store.Upload(points, nil))
	if err != nil {
		return nil, nil, err
	}
	defer integrator.Free()
	for _, stop := range append(stops, to) {
		h := (stop - integrator.Time) / float64(parts)
		for left := parts - 1; left >= 0; left-- {
			if err := integrator.Reach(ctx, stop-h*float64(left)); err != nil {
				return nil, nil, err
			}
		}
	}
	ends, change := r.Positions(integrator.Y)
	return ends, change, nil
}
