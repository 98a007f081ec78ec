package sbtm

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/diagnose"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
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
	const alone = 3 // standard errors, for a single gap
	allowed := math.Sqrt(alone*alone + 2*math.Log(float64(len(c))))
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
	const defaultPaths, leastPaths = 20_000, 100 // the first gives a variance to 1%
	paths = cmp.Or(paths, defaultPaths)
	if paths < leastPaths {
		return nil, fault.Input("%d paths are too few for a standard error; ask for at least %d, or zero for the default", paths, leastPaths)
	}
	err = r.withDraws(ctx, paths, func(recorded flow.Recorded) error {
		first, last := r.Snapshots[0], r.Final()
		snapshots := []flow.Snapshot{first.inner()}
		for k := range diagnose.Inspections {
			snapshots = append(snapshots, r.nearest(first.Time+(last.Time-first.Time)*float64(k+1)/diagnose.Inspections).inner())
		}
		snapshots = slices.CompactFunc(snapshots, func(a, b flow.Snapshot) bool { return a.Time == b.Time })
		gaps, err := diagnose.Compare(ctx, recorded.Evaluator, snapshots, paths, r.Settings.Seed)
		for _, gap := range gaps {
			c = append(c, Gap(gap))
		}
		return err
	})
	return c, err
}
