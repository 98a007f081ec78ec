package flow

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// The flow carries a ring's angle unwrapped, so that its steps are smooth. The user's functions and results see it wrapped.

// mapAxes applies f to the rows of y [Dim or more, m] whose axes are chosen.
func (e Equation) mapAxes(y *graph.Node, chosen func(score.Axis) bool, f func(score.Axis, *graph.Node) *graph.Node) *graph.Node {
	if !slices.ContainsFunc(e.Axes, chosen) {
		return y
	}
	rows := graph.Split(y, 0, y.Shape().Dim(0))
	for a, axis := range e.Axes {
		if chosen(axis) {
			rows[a] = f(axis, rows[a])
		}
	}
	return device.Stack(rows...)
}

func periodic(axis score.Axis) bool   { return axis.Boundary == score.Periodic }
func reflecting(axis score.Axis) bool { return axis.Boundary == score.Reflecting }
func natural(axis score.Axis) bool    { return axis.Boundary == score.Natural }

// wrap is Axis.Fold in a graph, for the rings alone.
func (e Equation) wrap(y *graph.Node) *graph.Node {
	return e.mapAxes(y, periodic, func(axis score.Axis, x *graph.Node) *graph.Node { return modulo(x, axis.Low, axis.High-axis.Low) })
}

func modulo(x *graph.Node, low, period float64) *graph.Node {
	turns := graph.StopGradient(graph.Floor(graph.DivScalar(graph.SubScalar(x, low), period)))
	return graph.Sub(x, graph.MulScalar(turns, period))
}

// inside is what the user's functions see of x: wrapped, and held within its natural ends.
//
// A step of the SDE may pass such an end. The sample then waits outside, without noise, for the drift to bring it back.
// That is the rule of full truncation; a mirror would push the mean far off.
func (e Equation) inside(x *graph.Node) *graph.Node {
	return e.mapAxes(e.wrap(x), natural, func(axis score.Axis, x *graph.Node) *graph.Node {
		return graph.MinScalar(graph.MaxScalar(x, axis.Low), axis.High)
	})
}

// fold is Axis.Fold in a graph, for the rings and the reflecting walls.
func (e Equation) fold(y *graph.Node) *graph.Node {
	return e.mapAxes(e.wrap(y), reflecting, func(axis score.Axis, x *graph.Node) *graph.Node {
		if length := axis.High - axis.Low; !math.IsInf(length, 0) {
			x = modulo(x, axis.Low-length, 2*length)
		}
		if math.IsInf(axis.Low, 0) {
			return graph.Min(x, graph.Sub(graph.ConstAs(x, 2*axis.High), x))
		}
		return graph.Max(x, graph.Sub(graph.ConstAs(x, 2*axis.Low), x))
	})
}

// folded returns the state y brought into the axes. It takes over y.
func (e *Engine) folded(y device.Array) device.Array {
	if !slices.ContainsFunc(e.Axes, periodic) && !slices.ContainsFunc(e.Axes, reflecting) {
		return y
	}
	defer device.Free(y)
	return e.run("fold", func(in []*graph.Node) []*graph.Node { return []*graph.Node{e.fold(in[0])} }, y)[0]
}

// trespass returns zero [1, m], or NaN for a point beyond a wall. A step that crosses one so fails, and is shortened.
func (e Equation) trespass(x *graph.Node) *graph.Node {
	flag := graph.ZerosLike(device.Rows(x, 0, 1))
	for a, axis := range e.Axes {
		if row := device.Rows(x, a, a+1); axis.Walled() {
			beyond := graph.LogicalOr(graph.LessThan(row, graph.ConstAs(x, axis.Low)), graph.GreaterThan(row, graph.ConstAs(x, axis.High)))
			flag = graph.Where(beyond, graph.ConstAs(x, math.NaN()), flag)
		}
	}
	return flag
}

// Positions returns those of a state as the user's functions see them, and its last row.
func (e *Engine) Positions(y device.Array) (*mat.Dense, []float64) {
	x, last := e.Download(y)
	for a, axis := range e.Axes {
		for i := range last {
			if periodic(axis) {
				x.Set(i, a, axis.Fold(x.At(i, a)))
			} else if natural(axis) && linalg.Finite(x.At(i, a)) {
				x.Set(i, a, min(max(x.At(i, a), axis.Low), axis.High))
			}
		}
	}
	return x, last
}

// lengths returns those against which step errors count: the deviations, but no more than a ring's own.
func (e Equation) lengths(deviations []float64) []float64 {
	for a, axis := range e.Axes {
		if periodic(axis) {
			deviations[a] = min(deviations[a], (axis.High-axis.Low)/math.Sqrt(12))
		}
	}
	return deviations
}
