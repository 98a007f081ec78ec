package sbtm

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Gap compares one moment of a run with that of independent paths of the SDE.
type Gap struct {
	Time     float64
	Quantity string
	Run, SDE float64
	// StandardError is that of the SDE's value.
	StandardError float64
}

// Size is the gap in standard errors.
func (g Gap) Size() float64 { return math.Abs(g.Run-g.SDE) / g.StandardError }

// Comparison is the result of Run.Check.
type Comparison []Gap

// Agrees reports whether chance explains every gap. It errs for about one good run in 300.
func (c Comparison) Agrees() bool {
	allowed := math.Sqrt(9 + 2*math.Log(float64(len(c))))
	return len(c) > 0 && !slices.ContainsFunc(c, func(g Gap) bool { return !(g.Size() <= allowed) })
}

// String gives the verdict, and the largest gaps.
func (c Comparison) String() string {
	verdict := "agrees with the SDE"
	if !c.Agrees() {
		verdict = "DISAGREES with the SDE; raise Settings.Features and Settings.Samples, or trust the SDE"
	}
	lines := []string{fmt.Sprintf("The run %s. The largest of %d gaps:", verdict, len(c))}
	sorted := slices.SortedStableFunc(slices.Values(c), func(a, b Gap) int { return cmp.Compare(b.Size(), a.Size()) })
	for _, g := range sorted[:min(3, len(c))] {
		lines = append(lines, fmt.Sprintf("  t = %.4g, %s: %.5g against %.5g ± %.2g (%.1f standard errors)", g.Time, g.Quantity, g.Run, g.SDE, g.StandardError, g.Size()))
	}
	return strings.Join(lines, "\n")
}

// Check compares the run with so many independent paths of the SDE from its starting samples; zero means 20 000.
// It takes the means and variances, and for up to six variables the covariances, at four of the snapshots.
// A mean field ties the paths together, so it takes eight such ensembles, whose spread gives the standard errors.
// On a ring it takes the means of the angle's cosine and sine.
func (r *Run) Check(ctx context.Context, paths int) (c Comparison, err error) {
	if paths = cmp.Or(paths, 20_000); paths < 100 {
		return nil, fmt.Errorf("%d paths are too few for a standard error; ask for at least 100, or zero for the default", paths)
	}
	err = r.withDraws(ctx, paths, func(engine *flow.Engine) error {
		first, last := r.Snapshots[0], r.Final()
		times := []float64{first.Time}
		for k := range inspections {
			times = append(times, r.nearest(first.Time+(last.Time-first.Time)*float64(k+1)/inspections).Time)
		}
		times = slices.Compact(times)
		n, _ := first.Samples.Dims()
		rows := slices.Concat(slices.Repeat(linalg.Indices(n), paths/n), linalg.Scatter(n, paths%n))
		_, tolerance := r.Settings.defaultStepping(SDE)
		ensembles := make([]Comparison, 1+7*min(engine.MeanCount, 1))
		for i := range ensembles {
			stepper := flow.NewStochasticHeun(engine, r.Settings.Seed, math.MaxUint32+uint64(i))
			path, err := follow(ctx, engine, stepper, tolerance, linalg.Pick(first.Samples, rows), times)
			if err != nil {
				return fmt.Errorf("the SDE %w", err)
			}
			for k, t := range times[1:] {
				ensembles[i] = append(ensembles[i], r.gaps(t, r.nearest(t).Samples, path[k+1])...)
			}
		}
		c = pooled(ensembles)
		return nil
	})
	return c, err
}

// pooled averages the SDE's values over ensembles. Their spread can only raise the standard errors.
func pooled(ensembles []Comparison) Comparison {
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

// gaps compares the run's samples with the SDE's.
func (r *Run) gaps(t float64, own, sde *mat.Dense) (gaps []Gap) {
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
	for a, axis := range r.Axes {
		name := r.Names[a]
		if axis.Boundary == score.Periodic {
			rate := 2 * math.Pi / (axis.High - axis.Low)
			add("mean cosine of "+name, func(x, _ []float64) float64 { return math.Cos(rate * x[a]) })
			add("mean sine of "+name, func(x, _ []float64) float64 { return math.Sin(rate * x[a]) })
			continue
		}
		add("mean of "+name, func(x, _ []float64) float64 { return x[a] })
		add("variance of "+name, func(x, m []float64) float64 { return (x[a] - m[a]) * (x[a] - m[a]) })
		for _, b := range plain {
			add("covariance of "+r.Names[b]+" and "+name, func(x, m []float64) float64 { return (x[a] - m[a]) * (x[b] - m[b]) })
		}
		if len(r.Axes) <= 6 {
			plain = append(plain, a)
		}
	}
	return gaps
}
