package score

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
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
type Form int

const (
	// Direct is s = f(x).
	Direct Form = iota
	// Potential is s = −∇U(x).
	Potential
	// Pairs is s = −∇[Σᵢ U₁(xᵢ) + (1/N) Σᵢ≠ⱼ U₂(xᵢ, xⱼ)], for N identical bodies.
	Pairs
	// Own marks a network with a Graph. It is set for you.
	Own
)

// Limits of a network.
const (
	maxLayers  = 32
	maxWidth   = 1024
	maxWeights = 1_000_000
)

// Clone returns a copy that shares nothing with n, with the defaults filled in.
func (n Network) Clone() Network {
	n.Hidden, n.Outputs, n.Weights = slices.Clone(n.Hidden), slices.Clone(n.Outputs), slices.Clone(n.Weights)
	for i, w := range n.Weights {
		n.Weights[i] = mat.DenseCopyOf(w)
	}
	if n.Graph != nil {
		n.Form = Own
	}
	if len(n.Hidden) == 0 && n.Form != Own {
		n.Hidden = []int{32, 32, 32}
	}
	if len(n.Outputs) == 0 {
		n.Outputs = nil
	}
	return n
}

// Validate reports what is wrong with the network, if anything.
func (n Neural) Validate() error {
	switch sorted := slices.Sorted(slices.Values(n.Outputs)); {
	case n.Graph != nil && (n.Form != Direct && n.Form != Own || len(n.Hidden)+len(n.Outputs) > 0 || n.Odd || n.Raw):
		return errors.New("Network.Graph is the whole score; leave Form, Hidden, Odd, Outputs and Raw unset")
	case n.Graph == nil && (n.Form == Own || len(n.Weights) > 0):
		return errors.New("Network.Graph is nil; give it, or unset Network.Weights and choose score.Direct, Potential or Pairs")
	case n.Form < Direct || n.Form > Own:
		return fmt.Errorf("Network.Form is %d; use score.Direct, Potential or Pairs", n.Form)
	case n.Form == Pairs && n.Bodies < 2:
		return errors.New("a Pairs network needs identical bodies; set System.Bodies and start them alike, or use score.Potential")
	case len(n.Hidden) > maxLayers || slices.ContainsFunc(n.Hidden, func(width int) bool { return width < 1 || width > maxWidth }):
		return fmt.Errorf("Network.Hidden is %v; give at most %d widths from 1 to %d", n.Hidden, maxLayers, maxWidth)
	case len(sorted) > 0 && n.Form != Direct:
		return errors.New("only a Direct network has Outputs; unset Network.Outputs")
	case len(sorted) > 0 && (sorted[0] < 0 || sorted[len(sorted)-1] >= n.Dim || len(slices.Compact(sorted)) < len(n.Outputs)):
		return fmt.Errorf("Network.Outputs is %v; list different variables from 0 to %d", n.Outputs, n.Dim-1)
	}
	for i, w := range n.Weights {
		if w == nil || w.IsEmpty() || !linalg.Finite(linalg.Flat(w)...) {
			return fmt.Errorf("Network.Weights[%d] is empty or not finite; give each matrix its starting values", i)
		}
	}
	if n.Network = n.Clone(); n.Size() > maxWeights {
		return fmt.Errorf("the network has %d weights, over the limit of %d; make it smaller", n.Size(), maxWeights)
	}
	return nil
}
