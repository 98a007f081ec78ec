// Package neural holds the networks that model a score, and their losses.
package neural

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Architecture is score.Network, which documents the fields.
type Architecture struct {
	Form    Form
	Hidden  []int
	Odd     bool
	Outputs []int
	Raw     bool
	Graph   func(weights []*graph.Node, t, x *graph.Node) *graph.Node
	Weights []*mat.Dense
}

// Form is the way in which perceptrons make up a score.
type Form int

// Package score documents the forms.
const (
	Direct Form = iota
	Potential
	Pairs
	Own
)

// Limits of a network.
const (
	maxLayers  = 32
	maxWidth   = 1024
	maxWeights = 1_000_000
)

// Clone returns a copy that shares nothing with n, with the defaults filled in.
func (n Architecture) Clone() Architecture {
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
func (n Network) Validate() error {
	switch sorted := slices.Sorted(slices.Values(n.Outputs)); {
	case n.Graph != nil && (n.Form != Direct && n.Form != Own || len(n.Hidden)+len(n.Outputs) > 0 || n.Odd || n.Raw):
		return fault.Input("Network.Graph is the whole score; leave Form, Hidden, Odd, Outputs and Raw unset")
	case n.Graph == nil && (n.Form == Own || len(n.Weights) > 0):
		return fault.Input("Network.Graph is nil; give it, or unset Network.Weights and choose score.Direct, Potential or Pairs")
	case n.Form < Direct || n.Form > Own:
		return fault.Input("Network.Form is %d; use score.Direct, Potential or Pairs", n.Form)
	case n.Form == Pairs && n.Bodies < 2:
		return fault.Input("a Pairs network needs identical bodies; set System.Bodies and start them alike, or use score.Potential")
	case len(n.Hidden) > maxLayers || slices.ContainsFunc(n.Hidden, func(width int) bool { return width < 1 || width > maxWidth }):
		return fault.Input("Network.Hidden is %v; give at most %d widths from 1 to %d", n.Hidden, maxLayers, maxWidth)
	case len(sorted) > 0 && n.Form != Direct:
		return fault.Input("only a Direct network has Outputs; unset Network.Outputs")
	case len(sorted) > 0 && (sorted[0] < 0 || sorted[len(sorted)-1] >= n.Dim || len(slices.Compact(sorted)) < len(n.Outputs)):
		return fault.Input("Network.Outputs is %v; list different variables from 0 to %d", n.Outputs, n.Dim-1)
	}
	for i, w := range n.Weights {
		if w == nil || w.IsEmpty() || !linalg.Finite(linalg.Flat(w)...) {
			return fault.Input("Network.Weights[%d] is empty or not finite; give each matrix its starting values", i)
		}
	}
	n.Architecture = n.Clone()
	if n.Size() > maxWeights {
		return fault.Limit("the network has %d weights, over the limit of %d; make it smaller", n.Size(), maxWeights)
	}
	return nil
}
