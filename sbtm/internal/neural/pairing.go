package neural

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// pairing lays out the ordered pairs: partner j of body i is body i + j + 1, cyclically.
type pairing struct {
	bodies int
	points int // bodies·m
}

// own and partner map a function of one body [k, bodies·m] to its value at either body of each pair.
func (p pairing) own(x *graph.Node) *graph.Node {
	return device.Beside(slices.Repeat([]*graph.Node{x}, p.bodies-1)...)
}

func (p pairing) partner(x *graph.Node) *graph.Node {
	var parts []*graph.Node
	for j := 1; j < p.bodies; j++ {
		parts = append(parts, p.rotate(x, 0, j)...)
	}
	return device.Beside(parts...)
}

// sumAtPartner is the transpose of partner: it adds a function of pairs onto each pair's second body.
func (p pairing) sumAtPartner(x *graph.Node) *graph.Node {
	var parts []*graph.Node
	for j := 1; j < p.bodies; j++ {
		parts = append(parts, p.rotate(x, j-1, p.bodies-j)...)
	}
	return sumRuns(device.Beside(parts...), p.points)
}

// rotate cuts one run of x before a body, and returns the two pieces swapped.
func (p pairing) rotate(x *graph.Node, run, body int) []*graph.Node {
	first := run * p.points
	cut := first + body*p.points/p.bodies
	return []*graph.Node{device.Columns(x, cut, first+p.points), device.Columns(x, first, cut)}
}

// sumRuns cuts the last axis of x [k, runs·length] into equal runs, and adds them.
func sumRuns(x *graph.Node, length int) *graph.Node {
	return graph.ReduceSum(graph.Reshape(x, x.Shape().Dim(0), -1, length), 1)
}
