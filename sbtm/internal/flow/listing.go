package flow

import (
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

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

// Listing is device.Listing for the equation's graphs, and the network's if it is the user's own.
// It does not depend on which Go variables the functions captured. Nothing is compiled.
func (e Equation) Listing(backend backends.Backend, network *score.Neural) (listing string, whole bool) {
	now, x := e.sketch(backend)
	g := x.Graph()
	defer g.Finalize()
	outputs := []*graph.Node{e.driftAt(now, x)}
	if e.Noise != nil {
		outputs = append(outputs, e.sigmaAt(now, x))
	} else {
		outputs = append(outputs, e.DiffusionAt(timeOf(now)))
	}
	if e.Means != nil {
		outputs = append(outputs, e.meansAt(now, x))
	}
	if e.Divergence != nil {
		outputs = append(outputs, e.pointsAt(now, x, false).Divergence)
	}
	if network != nil && network.Form == score.Own {
		theta := graph.Const(g, append(network.Start(0), 0))
		outputs = append(outputs, network.At(theta, nil, timeOf(now), nil).Score(x))
	}
	return device.Listing(outputs...)
}
