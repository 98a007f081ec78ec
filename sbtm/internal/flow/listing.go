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

// sketch begins a graph that is read and never compiled, with an Instant and x [Dim, m]. Finalize it after use.
func (e Equation) sketch(backend backends.Backend) (now, x *graph.Node) {
	m := e.Dim + e.MeanCount + 3 // any number of samples will do; this one shows a mix-up of the axes
	g := graph.NewGraph(backend, "sketch")
	return graph.Parameter(g, "now", shapes.Make(dtypes.Float64, 1+e.MeanCount)), graph.Parameter(g, "x", shapes.Make(dtypes.Float64, e.Dim, m))
}

// CountMeans returns the equation with its MeanCount set.
func (e Equation) CountMeans(backend backends.Backend) Equation {
	if e.Means != nil {
		now, x := e.sketch(backend)
		defer x.Graph().Finalize()
		e.MeanCount = e.meansAt(now, x).Shape().Dim(1)
	}
	return e
}

// Listing returns every operation and constant of the equation's graphs, and of the network's if it is the user's own.
// Equal listings compute the same, whatever Go variables the functions captured. Nothing is compiled.
func (e Equation) Listing(backend backends.Backend, network *score.Neural) string {
	now, x := e.sketch(backend)
	g := x.Graph()
	defer g.Finalize()
	outputs := []graph.NodeId{e.driftAt(now, x).Id()}
	if e.Noise != nil {
		outputs = append(outputs, e.sigmaAt(now, x).Id())
	} else {
		outputs = append(outputs, e.DiffusionAt(timeOf(now)).Id())
	}
	if e.Means != nil {
		outputs = append(outputs, e.meansAt(now, x).Id())
	}
	if e.Divergence != nil {
		outputs = append(outputs, e.pointsAt(now, x, false).Divergence.Id())
	}
	if network != nil && network.Form == score.Own {
		theta := graph.Const(g, append(network.Start(0), 0))
		outputs = append(outputs, network.At(theta, nil, timeOf(now), nil).Score(x).Id())
	}
	return fmt.Sprintln(g, outputs)
}
