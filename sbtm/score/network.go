package score

import (
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/neural"
)

// Network describes a neural score, built of perceptrons with the swish activation x/(1 + e⁻ˣ).
type Network struct {
	Form Form
	// Hidden lists the widths of the hidden layers. Nil means three of 32.
	Hidden []int
	// Odd imposes s(−x) = −s(x). It needs System.Odd, and a start centred on the origin.
	Odd bool
	// Outputs lists the variables whose component of the score a Direct network gives. Nil means all.
	// The others must have no noise.
	Outputs []int
	// Raw is the paper's way: the network sees x itself, and starts with truncated normal weights of variance 1/fan-in
	// and no biases. By default it sees each variable less its mean, in standard deviations, and starts spread over that
	// range. It then follows the samples, and does not depend on units.
	Raw bool

	// Graph is the user's own score [m, Dim] at x [m, Dim] and a scalar t, all in float64. It must treat each row on its own.
	// It gets a node for each of Weights, in its shape. With a Graph, leave the fields above unset.
	Graph func(weights []*graph.Node, t, x *graph.Node) *graph.Node `json:"-"`
	// Weights are the starting values of what Graph takes.
	Weights []*mat.Dense `json:"-"`
}

// Form is the way in which perceptrons make up a score.
type Form = neural.Form

const (
	// Direct is s = f(x).
	Direct = neural.Direct
	// Potential is s = −∇U(x).
	Potential = neural.Potential
	// Pairs is s = −∇[Σᵢ U₁(xᵢ) + (1/N) Σᵢ≠ⱼ U₂(xᵢ, xⱼ)], for N identical bodies.
	Pairs = neural.Pairs
	// Own marks a network with a Graph. It is set for you.
	Own = neural.Own
)

// Clone returns a copy that shares nothing with n, with the defaults filled in.
func (n Network) Clone() Network { return Network(neural.Architecture(n).Clone()) }
