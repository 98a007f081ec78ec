package score

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/basis"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/neural"
)

// Cloud describes the samples at one time.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Cloud = equation.Cloud

// Points are points with the drift at each.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Points = equation.Points

// Noise is the diffusion at some points.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Noise = equation.Noise

// Design holds the features at some points.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Design = basis.Design

// Field is a network's score at one time.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Field = neural.Field

// Batch is what a loss is taken on.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Batch = neural.Batch

// Model names a set of features for the exact fit. Equal models have equal features.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Model struct {
	Dim, Bodies     int
	Odd             bool
	Features        int
	Single, Varying bool
	Axes            []Axis
}

func (m Model) spec() basis.Spec {
	return basis.Spec{Dim: m.Dim, Bodies: m.Bodies, Odd: m.Odd, Features: m.Features, Single: m.Single, Varying: m.Varying, Axes: m.Axes}
}

// FitsFlux reports whether the flux is fitted beside the score, rather than taken as Ds.
func (m Model) FitsFlux() bool { return !m.spec().AllowsSymmetry() }

// Affine reports whether AffineSums stands in for Sums.
func (m Model) Affine() bool { return m.Features == 0 && !m.FitsFlux() }

// UsesJacobian reports whether the graphs need Points.Jacobian.
func (m Model) UsesJacobian() bool { return m.spec().New().Traits().Jacobian }

// DefaultFeatures is a good value of Features for n samples.
func (m Model) DefaultFeatures(n int) int { return m.spec().DefaultFeatures(n) }

// Size is the number of features.
func (m Model) Size() int { return m.spec().New().Traits().Size }

// Width is about how many numbers a Design holds for one point.
func (m Model) Width() int { return m.spec().New().Traits().Width }

// Lengths returns the lengths of the frame and of the coefficients.
func (m Model) Lengths() (frame, theta int) {
	traits := m.spec().New().Traits()
	return traits.FrameLength, traits.ThetaLength
}

// Frame returns the parameters that place the features on the cloud.
func (m Model) Frame(cloud Cloud) ([]float64, error) { return m.spec().New().Frame(cloud) }

// Design returns the features at the points.
func (m Model) Design(frame *graph.Node, p Points) Design { return m.spec().New().Design(frame, p) }

// Sums returns the points' contribution to the normal equations.
func (m Model) Sums(frame *graph.Node, p Points, design Design) *graph.Node {
	return m.spec().New().Sums(frame, p, design)
}

// AffineSums stands in for Sums in an Affine model. It gives them for one point.
func (m Model) AffineSums(frame []float64, cloud Cloud) []float64 {
	return m.spec().New().(basis.Affine).AffineSums(frame, cloud)
}

// Solve returns the coefficients that minimise the loss, given Sums added over n points.
func (m Model) Solve(sums []float64, n int, ridge float64) (theta []float64, rounded bool, err error) {
	return m.spec().New().Solve(nil, sums, n, ridge)
}

// Flux returns the score, the flux and its divergence.
func (m Model) Flux(frame, theta, diffusion *graph.Node, p Points, design Design) (score, flux, divergence *graph.Node) {
	return m.spec().New().Flux(frame, theta, diffusion, p, design)
}

// Neural is a Network, as Clone gives it, at work on one problem.
//
// Deprecated: it is a part of the solver, which package sbtm puts together for you.
type Neural struct {
	Network
	Dim, Bodies   int
	Single, Timed bool
}

func (n Neural) network() neural.Network {
	return neural.Network{Architecture: neural.Architecture(n.Network), Dim: n.Dim, Bodies: n.Bodies, Single: n.Single, Timed: n.Timed}
}

// Validate reports what is wrong with the network, if anything.
func (n Neural) Validate() error { return n.network().Validate() }

// Size is the number of weights.
func (n Neural) Size() int { return n.network().Size() }

// Lengths returns the lengths of a Frame and of the weights.
func (n Neural) Lengths() (frame, theta int) { return n.network().Lengths() }

// Width is about how many numbers a layer of the score's Jacobian holds for one sample.
func (n Neural) Width() int { return n.network().Width() }

// Start returns the weights before any training.
func (n Neural) Start(seed uint64) []float64 { return n.network().Start(seed) }

// Frame returns the numbers that place the network on a cloud.
func (n Neural) Frame(cloud Cloud, clock float64) ([]float64, error) {
	return n.network().Frame(cloud, clock)
}

// At returns the score for the weights theta, a Frame, and the time.
func (n Neural) At(theta, frame, t *graph.Node, drift func(x *graph.Node) *graph.Node) Field {
	return n.network().At(theta, frame, t, drift)
}
