// Package flow moves samples on the device: along the probability flow as its score is learnt, along a
// recorded flow, by the drift alone, or by the SDE. It also trains the networks.
//
// With a the Itô drift, the flow's velocity is v = a − u, where the flux u = Ds + ∇·D comes from the score s.
// A state y is [Dim+1, m] per block: the positions, then log ρ. Its rate is [v; −∇·v].
// Faults of the graphs panic, as in package device; failures of the numerics are errors.
package flow

import (
	"math"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Equation holds the user's graph functions, as sbtm.System describes them.
type Equation struct {
	Dim                      int
	Drift, Divergence, Noise func(t, x *graph.Node) *graph.Node
	Diffusion                func(t *graph.Node) *graph.Node
}

// MaxNoiseDim limits the variables and the noises of an equation with Noise. A step of its SDE takes 4·Dim·noises² numbers a sample.
const MaxNoiseDim = 64

// DriftAt returns the drift [m, Dim] at x [m, Dim].
func (e Equation) DriftAt(t, x *graph.Node) *graph.Node {
	return device.Checked("System.Drift", "a row per sample, like x", func() *graph.Node { return e.Drift(t, x) }, x.Shape().Dimensions)
}

// driftField returns the drift [Dim, m] at x [Dim, m].
func (e Equation) driftField(t, x *graph.Node) *graph.Node {
	return graph.Transpose(e.DriftAt(t, graph.Transpose(x, 0, 1)), 0, 1)
}

// DiffusionAt returns D as a scalar, a diagonal or a matrix.
func (e Equation) DiffusionAt(t *graph.Node) *graph.Node {
	call := func() *graph.Node { return e.Diffusion(t) }
	return device.Checked("System.Diffusion", "a scalar, a diagonal or a matrix", call, nil, []int{e.Dim}, []int{e.Dim, e.Dim})
}

// sigmaAt returns σ [Dim, noises, m] at x [Dim, m].
func (e Equation) sigmaAt(t, x *graph.Node) *graph.Node {
	call := func() *graph.Node { return e.Noise(t, graph.Transpose(x, 0, 1)) }
	sigma := device.Checked("System.Noise", "for each sample a row per variable and a column per noise", call, []int{x.Shape().Dim(1), e.Dim, -1})
	if count := sigma.Shape().Dim(2); count > MaxNoiseDim {
		panic(device.Mistakef("System.Noise has %d columns, over the limit of %d; use fewer noises", count, MaxNoiseDim))
	}
	return graph.TransposeAllAxes(sigma, 1, 2, 0)
}

// noiseAt returns the noise at x [Dim, m]. Unless it depends on the state, that is the given root of D.
func (e Equation) noiseAt(t, x, root *graph.Node) score.Noise {
	if e.Noise != nil {
		root = graph.MulScalar(e.sigmaAt(t, x), math.Sqrt(0.5))
	}
	return score.Noise{Root: root}
}

// Derivatives returns the drift's divergence [m] and, on request, its Jacobian [Dim, Dim, m].
func (e Equation) Derivatives(t, x, drift *graph.Node, wantJacobian bool) (divergence, jacobian *graph.Node) {
	if e.Divergence != nil {
		call := func() *graph.Node { return e.Divergence(t, x) }
		divergence = device.Checked("System.Divergence", "a value per sample", call, x.Shape().Dimensions[:1])
		if !wantJacobian {
			return divergence, nil
		}
	}
	defer device.Blame("GoMLX cannot differentiate System.Drift; write it with operations that have gradients")
	rows, trace := make([]*graph.Node, e.Dim), graph.ScalarZero(x.Graph(), dtypes.Float64)
	for k, component := range graph.Split(drift, 1, e.Dim) {
		rows[k] = graph.Transpose(derive.Gradient(component, x), 0, 1)
		trace = graph.Add(trace, graph.Reshape(device.Rows(rows[k], k, k+1), -1))
	}
	if divergence == nil {
		divergence = trace
	}
	if wantJacobian {
		jacobian = graph.Stack(rows, 0)
	}
	return divergence, jacobian
}

// pointsAt returns the positions x [Dim, m] with the drift, its divergence and, on request, its Jacobian.
func (e Equation) pointsAt(t, x *graph.Node, wantJacobian bool) score.Points {
	rows := graph.Transpose(x, 0, 1)
	drift := e.DriftAt(t, rows)
	divergence, jacobian := e.Derivatives(t, rows, drift, wantJacobian)
	return score.Points{X: x, Drift: graph.Transpose(drift, 0, 1), Divergence: divergence, Jacobian: jacobian}
}

// undifferentiable begins the message for a graph that GoMLX cannot differentiate as often as a method needs.
const undifferentiable = "GoMLX cannot differentiate the system or the network as often as this needs; write them with operations that have gradients"
