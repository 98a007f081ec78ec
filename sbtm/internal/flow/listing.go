package flow

import (
	"fmt"
	"math"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

func init() {
	// By default a graph forgets the values of its larger constants, and two listings that differ only in them are equal.
	graph.MinConstValueSizeToKeep = math.MaxInt
}

// Listing returns every operation and constant of the equation's graphs.
// Equal listings compute the same, whatever Go variables the functions captured. Nothing is compiled.
func (e Equation) Listing(backend backends.Backend) string {
	m := e.Dim + 3 // any number of samples will do; this one shows a mix-up of the axes
	g := graph.NewGraph(backend, "listing")
	defer g.Finalize()
	t := graph.Parameter(g, "t", shapes.Make(dtypes.Float64))
	x := graph.Parameter(g, "x", shapes.Make(dtypes.Float64, m, e.Dim))
	drift := e.DriftAt(t, x)
	outputs := []graph.NodeId{drift.Id(), e.DiffusionAt(t).Id()}
	if e.Divergence != nil {
		divergence, _ := e.Derivatives(t, x, drift, false)
		outputs = append(outputs, divergence.Id())
	}
	return fmt.Sprintln(g, outputs)
}
