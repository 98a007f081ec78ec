package diagnose

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/integrate"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Gap is sbtm.Gap, which documents the fields.
type Gap struct {
	Time          float64
	Quantity      string
	Run, SDE      float64
	StandardError float64
}

const (
	// meanFieldEnsembles give a standard error to about a quarter.
	meanFieldEnsembles = 8
	// maxCovarianceDim keeps the number of gaps, and so the chance of a false alarm, small.
	maxCovarianceDim = 6
	// checkStream is the first random stream of the ensembles, beyond those of Run.At.
	checkStream = math.MaxUint32
)

// Compare follows so many paths of the SDE from the first snapshot's samples, and compares them with the others.
// A mean field ties the paths together, so it takes several ensembles, whose spread gives the standard errors.
func Compare(ctx context.Context, e *equation.Evaluator, snapshots []flow.Snapshot, paths int, seed uint64) ([]Gap, error) {
	var times []float64
	for _, s := range snapshots {
		times = append(times, s.Time)
	}
	first := snapshots[0].Samples
	n, _ := first.Dims()
	rows := slices.Concat(slices.Repeat(linalg.Indices(n), paths/n), linalg.Scatter(n, paths%n))
	ensembles := make([][]Gap, 1)
	if e.Means != nil {
		ensembles = make([][]Gap, meanFieldEnsembles)
	}
	for i := range ensembles {
		path, err := integrate.Follow(ctx, e, integrate.NewStochasticHeun(e, seed, checkStream+uint64(i)), integrate.SDETolerance, linalg.Pick(first, rows), times)
		if err != nil {
			return nil, fmt.Errorf("the SDE %w", err)
		}
		for k, s := range snapshots[1:] {
			ensembles[i] = append(ensembles[i], gapsAt(e, s.Time, s.Samples, path[k+1])...)
		}
	}
	return pooled(ensembles), nil
}

// pooled averages the SDE's values over ensembles. Their spread can only raise the standard errors.
func pooled(ensembles [][]Gap) []Gap {
	c, values := ensembles[0], make([]float64, len(ensembles))
	if len(ensembles) == 1 {
		return c
	}
	for j := range c {
		for i, ensemble := range ensembles {
			values[i] = ensemble[j].SDE
		}
		mean, spread := stat.MeanStdDev(values, nil)
		c[j].SDE, c[j].StandardError = mean, stat.StdErr(max(spread, c[j].StandardError), float64(len(values)))
	}
	return c
}

// gapsAt compares the run's samples with the SDE's.
func gapsAt(e *equation.Evaluator, t float64, own, sde *mat.Dense) (gaps []Gap) {
	type statistic func(x, mean []float64) float64
	means := [2][]float64{linalg.Mean(own), linalg.Mean(sde)}
	add := func(quantity string, f statistic) {
		var values [2][]float64
		for k, samples := range []*mat.Dense{own, sde} {
			for i := range samples.RawMatrix().Rows {
				values[k] = append(values[k], f(samples.RawRowView(i), means[k]))
			}
		}
		mean, deviation := stat.MeanStdDev(values[1], nil)
		gaps = append(gaps, Gap{t, quantity, stat.Mean(values[0], nil), mean, stat.StdErr(deviation, float64(len(values[1])))})
	}
	var plain []int
	for a, name := range e.Names {
		if period := e.Space.Period(a); period > 0 {
			rate := 2 * math.Pi / period
			add("mean cosine of "+name, func(x, _ []float64) float64 { return math.Cos(rate * x[a]) })
			add("mean sine of "+name, func(x, _ []float64) float64 { return math.Sin(rate * x[a]) })
			continue
		}
		add("mean of "+name, func(x, _ []float64) float64 { return x[a] })
		add("variance of "+name, func(x, m []float64) float64 { return (x[a] - m[a]) * (x[a] - m[a]) })
		for _, b := range plain {
			add("covariance of "+e.Names[b]+" and "+name, func(x, m []float64) float64 { return (x[a] - m[a]) * (x[b] - m[b]) })
		}
		if e.Dim <= maxCovarianceDim {
			plain = append(plain, a)
		}
	}
	return gaps
}
