// Package space is the geometry of the variables: lines, rings and walls.
//
// The flow carries a ring's angle unwrapped, so that its steps are smooth. The user's functions and results see it wrapped.
package space

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// Space is where the samples live. In a graph they are [variables or more rows, m]; on the host they are a row each.
type Space interface {
	// Axes has one for each variable, or is nil if all are open.
	Axes() []Axis
	// Walls returns the ends that variable a cannot cross, or infinities.
	Walls(a int) (low, high float64)
	// Period is the length of the ring of variable a, or zero.
	Period(a int) float64
	// Reflecting lists the variables that bounce off their walls.
	Reflecting() []int

	// Wrap returns x as the user's functions see it.
	Wrap(x *graph.Node) *graph.Node
	// WrapRows is Wrap on the host, in place.
	WrapRows(x *mat.Dense)
	// Fold brings the end of a noisy step back into the space.
	Fold(x *graph.Node) *graph.Node
	// Folds reports whether Fold does anything.
	Folds() bool
	// FoldRows is Fold on the host, in place. It returns the share of the rows that were reflected at a wall.
	FoldRows(x *mat.Dense) (reflected float64)
	// OutOfDomain returns zero [1, m], or NaN for a point beyond a wall. A step that crosses one so fails, and is shortened.
	OutOfDomain(x *graph.Node) *graph.Node
}

// New returns the space of the axes, which may be nil.
func New(axes []Axis) Space {
	if !slices.ContainsFunc(axes, func(a Axis) bool { return a != Axis{} }) {
		return euclidean{}
	}
	return product(slices.Clone(axes))
}

// Contains reports whether the point lies between the walls.
func Contains(s Space, x []float64) bool {
	for a, value := range x {
		if low, high := s.Walls(a); value < low || value > high {
			return false
		}
	}
	return true
}

// Displacement returns the shortest way along variable a between two places.
func Displacement(s Space, a int, from, to float64) float64 {
	if period := s.Period(a); period > 0 {
		return math.Remainder(to-from, period)
	}
	return to - from
}

// Extent is the length of the range of variable a. It may be infinite.
func Extent(s Space, a int) float64 {
	if period := s.Period(a); period > 0 {
		return period
	}
	low, high := s.Walls(a)
	return high - low
}

// Clearance is how far variable a can move from x in both directions before it meets a wall, or itself round a ring.
func Clearance(s Space, a int, x float64) float64 {
	low, high := s.Walls(a)
	return min(x-low, high-x, Extent(s, a)/2)
}

// UniformVariances is how many variances of a uniform density make the square of its length.
const UniformVariances = 12

// Lengths cuts deviations down to that of a uniform density on each ring, and returns them.
// An unwrapped angle spreads for ever, and would let the errors of steps grow with it.
func Lengths(s Space, deviations []float64) []float64 {
	for a, deviation := range deviations {
		if period := s.Period(a); period > 0 {
			deviations[a] = min(deviation, period/math.Sqrt(UniformVariances))
		}
	}
	return deviations
}

// euclidean has no ends.
type euclidean struct{}

func (euclidean) Axes() []Axis                   { return nil }
func (euclidean) Walls(int) (low, high float64)  { return math.Inf(-1), math.Inf(1) }
func (euclidean) Period(int) float64             { return 0 }
func (euclidean) Reflecting() []int              { return nil }
func (euclidean) Wrap(x *graph.Node) *graph.Node { return x }
func (euclidean) WrapRows(*mat.Dense)            {}
func (euclidean) Fold(x *graph.Node) *graph.Node { return x }
func (euclidean) Folds() bool                    { return false }
func (euclidean) FoldRows(*mat.Dense) float64    { return 0 }

func (euclidean) OutOfDomain(x *graph.Node) *graph.Node { return graph.ZerosLike(device.Rows(x, 0, 1)) }
