package physics

import (
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// Motion is the path of a trap's centre.
type Motion int

const (
	// Circular is β(t) = a (cos ωt, sin ωt).
	Circular Motion = iota
	// Linear is β(t) = a (cos ωt, 0).
	Linear
)

// String returns "circular" or "linear".
func (m Motion) String() string {
	if m == Linear {
		return "linear"
	}
	return "circular"
}

// Trap is a centre that moves in the plane.
type Trap struct {
	Motion    Motion
	Amplitude float64 // a
	Frequency float64 // ω, in radians per unit time
}

func paperTrap(motion Motion) Trap { return Trap{Motion: motion, Amplitude: 2, Frequency: math.Pi} }

// At returns the centre β(t).
func (p Trap) At(t float64) []float64 {
	sin, cos := math.Sincos(p.Frequency * t)
	return []float64{p.Amplitude * cos, p.height() * sin}
}

func (p Trap) height() float64 {
	if p.Motion == Linear {
		return 0
	}
	return p.Amplitude
}

// node returns β(t) as [1, 2, 1], to broadcast against planar bodies.
func (p Trap) node(t *graph.Node) *graph.Node {
	phase := graph.MulScalar(t, p.Frequency)
	centre := []*graph.Node{graph.MulScalar(graph.Cos(phase), p.Amplitude), graph.MulScalar(graph.Sin(phase), p.height())}
	return graph.Reshape(graph.Stack(centre, 0), 1, 2, 1)
}

// planar turns x [m, 2N] into [N, 2, m]. With the samples last, XLA vectorises over them.
func planar(x *graph.Node) *graph.Node {
	return graph.Reshape(graph.Transpose(x, 0, 1), -1, 2, x.Shape().Dim(0))
}

// flat undoes planar.
func flat(bodies *graph.Node) *graph.Node {
	return graph.Transpose(graph.Reshape(bodies, -1, bodies.Shape().Dim(-1)), 0, 1)
}

// perSample repeats a constant for each row of x.
func perSample(x *graph.Node, value float64) *graph.Node {
	return graph.BroadcastToDims(graph.ConstAs(x, value), x.Shape().Dim(0))
}
