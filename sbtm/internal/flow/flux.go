package flow

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// term is one fit's share in the score at some time. Its features take the drift at the points plus shift.
type term struct {
	Fit
	weight float64
	shift  []float64 // per coordinate of a body
	first  bool      // of its sum
}

// terms returns the score at t as a sum.
//
// An exact fit's values are interpolated, at points that move with the cloud's mean. Its coefficients can be singular
// where the score is smooth, as when a drift that serves as a feature passes through zero.
// A network's weights change little from one fit to the next, and are interpolated themselves.
func (e *Engine) terms(h History, t float64) (terms []term) {
	q := e.Dim / e.Model.Bodies
	if e.Network != nil {
		fit := Fit{Time: t, Means: h.instant(t)[1:],
			Frame: h.blend(t, func(f Fit) []float64 { return f.Frame }), Theta: h.blend(t, func(f Fit) []float64 { return f.Theta })}
		return []term{{Fit: fit, weight: 1, shift: make([]float64, q), first: true}}
	}
	fits, weights := h.stencil(t)
	mean := h.blend(t, func(f Fit) []float64 { return f.Frame[:q] })
	for j, fit := range fits {
		shift := floats.SubTo(make([]float64, q), fit.Frame[:q], mean)
		fit.Frame = slices.Concat(mean, fit.Frame[q:])
		terms = append(terms, term{Fit: fit, weight: weights[j], shift: shift, first: j == 0})
	}
	return terms
}

// termNodes is a term inside a graph.
type termNodes struct {
	weight, now, shift, frame, theta *graph.Node
	earlier                          *graph.Node // 0 for the first term of a sum, else 1
	diffusion                        *graph.Node // one body's D for the exact fit, and its root for a network
}

// pack puts a term on the device, for unpack.
func (e *Engine) pack(t term) (device.Array, error) {
	diffusion, err := e.DiffusionAtTime(t.Time)
	if err != nil {
		return nil, err
	}
	matrix, earlier := linalg.Flat(diffusion.SymDense), 1.0
	if e.Network != nil {
		matrix = linalg.Flat(diffusion.Factor)
	}
	if t.first {
		earlier = 0
	}
	return device.Shared([]float64{t.weight, earlier, t.Time}, t.Means, slices.Repeat(t.shift, e.Model.Bodies), matrix, t.Frame, t.Theta), nil
}

func (e *Engine) unpack(packed *graph.Node) termNodes {
	read, q := device.Read(packed), e.Dim/e.Model.Bodies
	frame, _ := Lengths(e.Model, e.Network)
	return termNodes{weight: read.Next(), earlier: read.Next(), now: read.Next(1 + e.MeanCount), shift: read.Next(e.Dim, 1),
		diffusion: read.Next(q, q), frame: read.Next(frame), theta: read.Rest()}
}

// Lengths returns those of a fit's Frame and Theta, for the network or, if that is nil, for the model.
func Lengths(model score.Model, network *score.Neural) (frame, theta int) {
	if network != nil {
		return network.Lengths()
	}
	return model.Lengths()
}

// network returns the score of a network's term.
func (e *Engine) network(t termNodes) score.Field {
	return e.Network.At(t.theta, t.frame, timeOf(t.now), func(x *graph.Node) *graph.Node { return e.driftAt(t.now, x) })
}

// flux returns a term's score s at x [Dim, m], its flux u = Ds + ∇·D, and ∇·u.
func (e *Engine) flux(t termNodes, x *graph.Node) (s, u, divergence *graph.Node) {
	if e.Network == nil {
		p, design := score.Points{X: x}, score.Design{}
		if !e.Model.Affine() {
			p = e.pointsAt(t.now, graph.Add(x, t.shift), e.Model.UsesJacobian())
			p.X = x
			design = e.Model.Design(t.frame, p)
		}
		return e.Model.Flux(t.frame, t.theta, t.diffusion, p, design)
	}
	defer device.Blame(undifferentiable)
	noise := e.noiseAt(t.now, x, t.diffusion)
	s, trace := e.network(t).Trace(x, noise)
	if e.Noise == nil {
		return s, noise.Times(s), trace
	}
	slope := noise.Divergence(x)
	return s, graph.Add(noise.Times(s), slope), graph.Add(graph.Add(trace, device.Dot(slope, s)), derive.Divergence(slope, x))
}

// lessFlux returns the rate [a − u; −∇·(a − u)] and the score of the points y, given the drift's own rate.
func (e *Engine) lessFlux(h History, t float64, y, drift device.Array) (Slope, error) {
	sum := Slope{Rate: drift, Score: drift} // the first term takes only the shape of the latter
	for _, term := range e.terms(h, t) {
		parameters, err := e.pack(term)
		if !term.first {
			defer sum.Free()
		}
		if err != nil {
			return Slope{}, err
		}
		out := e.run("flux", func(in []*graph.Node) []*graph.Node {
			term := e.unpack(in[0])
			s, u, divergence := e.flux(term, device.Rows(in[1], 0, e.Dim))
			return []*graph.Node{
				graph.Add(in[2], graph.Mul(term.weight, device.Stack(graph.Neg(u), divergence))),
				graph.Add(graph.Mul(term.earlier, in[3]), graph.Mul(term.weight, padded(s))),
			}
		}, parameters, y, sum.Rate, sum.Score)
		device.Free(parameters)
		sum = Slope{Rate: out[0], Score: out[1]}
	}
	return sum, nil
}
