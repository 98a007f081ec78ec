package flow

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// In a group, each rank holds its share of a march's samples. Arrays that all ranks hold whole, as a probe is,
// go through the same sums: their means come out the same.

// shares is an engine's place in a group.
type shares struct {
	group cluster.Group
	first int // the index of this rank's first sample
	all   int // the samples of all ranks
}

// Join makes the engine hold its share of n samples, and returns their range.
func (e *Engine) Join(group cluster.Group, n int) (first, end int) {
	first, end = cluster.Share(group, n)
	e.shares = shares{group, first, n}
	return first, end
}

// total adds sums over each block up over all blocks and ranks.
func (e *Engine) total(sums device.Array) []float64 {
	total := sums.Sum()
	e.group.Sum(total)
	return total
}

// mean turns sums over each block of y into means over all samples.
func (e *Engine) mean(sums, y device.Array) []float64 {
	total := append(sums.Sum(), float64(y.Samples()))
	e.group.Sum(total)
	floats.Scale(1/total[len(total)-1], total)
	return total[:len(total)-1]
}

// whole copies the shares of all ranks to the host, a row per sample. Nil stays nil.
func (e *Engine) whole(y device.Array) *mat.Dense {
	if y == nil {
		return nil
	}
	own := y.Join()
	if e.group.Size() == 1 {
		return own
	}
	n, columns := own.Dims()
	all := mat.NewDense(e.all, columns, nil)
	all.Slice(e.first, e.first+n, 0, columns).(*mat.Dense).Copy(own)
	e.group.Sum(all.RawMatrix().Data)
	return all
}

// share undoes whole.
func (e *Engine) share(all *mat.Dense) device.Array {
	if all == nil {
		return nil
	}
	n, columns := all.Dims()
	first, end := cluster.Share(e.group, n)
	return device.Split(all.Slice(first, end, 0, columns), e.blockSize())
}

// Gathered returns a state with the samples of all ranks. Call release after use.
func (e *Engine) Gathered(s State) (whole State, release func()) {
	if e.group.Size() == 1 {
		return s, func() {}
	}
	for _, part := range []*device.Array{&s.Y, &s.Rate, &s.Score} {
		if *part != nil {
			*part = device.Split(e.whole(*part), e.blockSize())
		}
	}
	s.random = nil
	return s, s.Free
}

// subsetSize is how many samples place the features.
const subsetSize = 2048

// subset returns the positions of some samples, a row each. It takes the same ones whatever the blocks and ranks.
func (e *Engine) subset(at *Stage) *mat.Dense {
	if len(e.subsetRows) == 0 {
		e.subsetRows = linalg.Scatter(at.samples, subsetSize)
	}
	rows := at.y.Pick(e.subsetRows, e.first, e.Dim)
	e.group.Sum(rows.RawMatrix().Data)
	return rows
}

// interrupted returns an error once ctx has ended on any rank.
func (e *Engine) interrupted(ctx context.Context) error {
	if !cluster.Any(e.group, ctx.Err() != nil) {
		return nil
	}
	cause := ctx.Err()
	if cause == nil {
		cause = context.Canceled
	}
	return fatal{fmt.Errorf("%w; allow more time, or lower Settings.Samples or Problem.T", cause)}
}
