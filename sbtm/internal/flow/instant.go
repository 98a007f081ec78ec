package flow

import (
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// Instant is all that the equation depends on besides the point: the time, then the values of its mean fields.
// In a graph it is a vector.
type Instant []float64

// instant returns that of the samples y at time t.
func (e *Engine) instant(t float64, y device.Array) Instant {
	if e.Means == nil {
		return Instant{t}
	}
	time := device.Shared([]float64{t})
	sums := e.run("means", func(in []*graph.Node) []*graph.Node {
		return []*graph.Node{graph.ReduceSum(e.meansAt(in[0], device.Rows(in[1], 0, e.Dim)), 0)}
	}, time, y)[0]
	defer device.Free(time, sums)
	return append(Instant{t}, e.mean(sums, y)...)
}

// InstantOf returns that of samples, a row each, at time t.
func (e *Engine) InstantOf(t float64, samples mat.Matrix) Instant {
	y := e.Upload(samples, nil)
	defer device.Free(y)
	return e.instant(t, y)
}

// meansAt returns the functions [m, count] whose expectations are the mean fields, at x [Dim, m].
func (e Equation) meansAt(now, x *graph.Node) *graph.Node {
	call := func() *graph.Node { return e.Means(timeOf(now), graph.Transpose(e.inside(x), 0, 1)) }
	return device.Checked("System.Means", "a row per sample, and a column per mean field", call, []int{x.Shape().Dim(1), -1})
}

func timeOf(now *graph.Node) *graph.Node { return device.Read(now).Next() }

// arguments returns what the user's functions take for x [Dim, m]: the time, and a row per sample that ends with the mean fields.
func (e Equation) arguments(now, x *graph.Node) (t, rows *graph.Node) {
	read := device.Read(now)
	t, x = read.Next(), e.inside(x)
	if means := read.Rest(); means != nil {
		x = device.Stack(x, graph.BroadcastToDims(graph.ExpandAxes(means, 1), means.Shape().Size(), x.Shape().Dim(1)))
	}
	return t, graph.Transpose(x, 0, 1)
}
