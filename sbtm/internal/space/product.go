package space

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// product gives each variable an axis of its own.
type product []Axis

func (p product) Axes() []Axis { return p }

func (p product) Walls(a int) (low, high float64) {
	if p[a].Walled() {
		return p[a].Low, p[a].High
	}
	return math.Inf(-1), math.Inf(1)
}

func (p product) Period(a int) float64 {
	if p[a].Boundary == Periodic {
		return p[a].High - p[a].Low
	}
	return 0
}

func (p product) Reflecting() (variables []int) {
	for a, axis := range p {
		if axis.Boundary == Reflecting {
			variables = append(variables, a)
		}
	}
	return variables
}

func (p product) has(boundary Boundary) bool {
	return slices.ContainsFunc(p, func(axis Axis) bool { return axis.Boundary == boundary })
}

// mapRows applies f to the rows of y whose axes have the boundary.
func (p product) mapRows(y *graph.Node, boundary Boundary, f func(Axis, *graph.Node) *graph.Node) *graph.Node {
	if !p.has(boundary) {
		return y
	}
	rows := graph.Split(y, 0, y.Shape().Dim(0))
	for a, axis := range p {
		if axis.Boundary == boundary {
			rows[a] = f(axis, rows[a])
		}
	}
	return device.Stack(rows...)
}

func (p product) wrapRings(y *graph.Node) *graph.Node {
	return p.mapRows(y, Periodic, func(axis Axis, x *graph.Node) *graph.Node { return Modulo(x, axis.Low, axis.High-axis.Low) })
}

// Modulo brings x into one period from low.
func Modulo(x *graph.Node, low, period float64) *graph.Node {
	turns := graph.StopGradient(graph.Floor(graph.DivScalar(graph.SubScalar(x, low), period)))
	return graph.Sub(x, graph.MulScalar(turns, period))
}

// Wrap also holds x within its natural boundaries.
//
// A step of the SDE may pass such a boundary. The sample then waits outside, without noise, for the drift to bring it back.
// That is the rule of full truncation; a reflection would push the mean far off.
func (p product) Wrap(x *graph.Node) *graph.Node {
	return p.mapRows(p.wrapRings(x), Natural, func(axis Axis, x *graph.Node) *graph.Node {
		return graph.MinScalar(graph.MaxScalar(x, axis.Low), axis.High)
	})
}

func (p product) WrapRows(x *mat.Dense) {
	x.Apply(func(_, a int, value float64) float64 {
		switch axis := p[a]; {
		case axis.Boundary == Periodic:
			return axis.Fold(value)
		case axis.Boundary == Natural && linalg.Finite(value):
			return min(max(value, axis.Low), axis.High)
		}
		return value
	}, x)
}

// Fold is Axis.Fold in a graph, for the rings and the reflecting walls.
func (p product) Fold(y *graph.Node) *graph.Node {
	return p.mapRows(p.wrapRings(y), Reflecting, func(axis Axis, x *graph.Node) *graph.Node {
		if length := axis.High - axis.Low; !math.IsInf(length, 0) {
			x = Modulo(x, axis.Low-length, 2*length)
		}
		if math.IsInf(axis.Low, 0) {
			return graph.Min(x, graph.Sub(graph.ConstAs(x, 2*axis.High), x))
		}
		return graph.Max(x, graph.Sub(graph.ConstAs(x, 2*axis.Low), x))
	})
}

func (p product) Folds() bool { return p.has(Periodic) || p.has(Reflecting) }

func (p product) FoldRows(x *mat.Dense) (reflected float64) {
	n, _ := x.Dims()
	for i := range n {
		row := x.RawRowView(i)
		if !Contains(p, row) {
			reflected += 1 / float64(n)
		}
		for a, axis := range p {
			row[a] = axis.Fold(row[a])
		}
	}
	return reflected
}

func (p product) OutOfDomain(x *graph.Node) *graph.Node {
	flag := graph.ZerosLike(device.Rows(x, 0, 1))
	for a, axis := range p {
		if row := device.Rows(x, a, a+1); axis.Walled() {
			beyond := graph.LogicalOr(graph.LessThan(row, graph.ConstAs(x, axis.Low)), graph.GreaterThan(row, graph.ConstAs(x, axis.High)))
			flag = graph.Where(beyond, graph.ConstAs(x, math.NaN()), flag)
		}
	}
	return flag
}
