package flow

import (
	"fmt"
	"math"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

func init() {
	// By default a graph forgets the values of its larger constants, and two listings that differ only in them are equal.
	graph.MinConstValueSizeToKeep = math.MaxInt
}

// sketch begins a graph that is read and never compiled. Finalize it after use.
func (e Equation) sketch(backend backends.Backend) (t, x *graph.Node) {
	m := e.Dim + 3 // any number of samples will do; this one shows a mix-up of the axes
	g := graph.NewGraph(backend, "sketch")
	return graph.Parameter(g, "t", shapes.Make(dtypes.Float64)), graph.Parameter(g, "x", shapes.Make(dtypes.Float64, m, e.Dim))
}

// Listing returns every operation and constant of the equation's graphs, and of the network's if it is the user's own.
// Equal listings compute the same, whatever Go variables the functions captured. Nothing is compiled.
func (e Equation) Listing(backend backends.Backend, network *score.Neural) string {
	t, x := e.sketch(backend)
	g := x.Graph()
	defer g.Finalize()
	drift := e.DriftAt(t, x)
	outputs := []graph.NodeId{drift.Id()}
	if e.Noise != nil {
		outputs = append(outputs, e.sigmaAt(t, graph.Transpose(x, 0, 1)).Id())
	} else {
		outputs = append(outputs, e.DiffusionAt(t).Id())
	}
	if network != nil && network.Form == score.Own {
		theta := graph.Const(g, append(network.Start(0), 0))
		outputs = append(outputs, network.At(theta, nil, t, nil).Score(graph.Transpose(x, 0, 1)).Id())
	}
	if e.Divergence != nil {
		divergence, _ := e.Derivatives(t, x, drift, false)
		outputs = append(outputs, divergence.Id())
	}
	return fmt.Sprintln(g, outputs)
}
