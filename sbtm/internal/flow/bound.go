package flow

import (
	"context"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// A long state is [2·Dim+2, m]. After the positions and log ρ come G, the score of the transported density,
// and each path's share B of the bound on the KL divergence:
//
//	dG/dt = −∇(v·G + ∇·v), with G held fixed,    dB/dt = ½ (s − G)ᵀD(s − G).

// UploadLong makes a long state of starting points and their scores, a row each.
func (e *Engine) UploadLong(points, scores *mat.Dense) device.Array {
	n, _ := points.Dims()
	rows := mat.NewDense(n, 2*e.Dim+2, nil)
	rows.Copy(points)
	rows.Slice(0, n, e.Dim+1, 2*e.Dim+1).(*mat.Dense).Copy(scores)
	return device.Split(rows, e.longBlockSize())
}

// longBlockSize allows for the further derivatives that a long state takes.
func (e *Engine) longBlockSize() int { return max(16, e.blockSize()/4) }

// Bounds returns B for each path of a long state.
func (e *Engine) Bounds(y device.Array) []float64 { return mat.Col(nil, 2*e.Dim+1, y.Join()) }

// split returns the positions and G of a long state.
func (e *Engine) split(y *graph.Node) (x, g *graph.Node) {
	return device.Rows(y, 0, e.Dim), device.Rows(y, e.Dim+1, 2*e.Dim+1)
}

// longRate returns what a part v of the velocity adds to the rate of a long state. It is linear in v.
func longRate(x, g, v, divergence *graph.Node) *graph.Node {
	defer device.Blame(undifferentiable)
	pull := derive.Gradient(graph.Add(device.Dot(v, g), divergence), x)
	return device.Stack(v, graph.Neg(divergence), graph.Neg(pull), graph.ZerosLike(divergence))
}

// withBoundRate sets the last row of a long rate to half of square.
func withBoundRate(rate, square *graph.Node) *graph.Node {
	return device.Stack(device.Rows(rate, 0, rate.Shape().Dim(0)-1), graph.MulScalar(square, 0.5))
}

// Bounding is the Recorded field for a long state.
func (e *Engine) Bounding(h History) Field {
	return func(_ context.Context, t float64, y device.Array) (Slope, error) {
		diffusion, err := e.DiffusionAtTime(t)
		if err != nil {
			return Slope{}, err
		}
		now := device.Shared([]float64{t}, linalg.Flat(diffusion.Factor))
		defer device.Free(now)
		sum := e.run("long drift", func(in []*graph.Node) []*graph.Node {
			x, g := e.split(in[1])
			p := e.pointsAt(device.Read(in[0]).Next(1), x, false)
			return []*graph.Node{longRate(x, g, p.Drift, p.Divergence), graph.ZerosLike(x)}
		}, now, y)
		defer func() { device.Free(sum...) }()
		for _, term := range e.terms(h, t) {
			parameters, err := e.pack(term)
			if err != nil {
				return Slope{}, err
			}
			next := e.run("long flux", e.longFlux, parameters, y, sum[0], sum[1])
			device.Free(parameters, sum[0], sum[1])
			sum = next
		}
		return Slope{Rate: e.run("bound rate", e.boundRate, now, y, sum[0], sum[1])[0], Scale: h.deviation(t)}, nil
	}
}

// fitsFlux reports whether the flow follows a fitted flux, to which the fitted score is only close.
func (e *Engine) fitsFlux() bool { return e.Network == nil && e.Model.FitsFlux() }

// longFlux adds a term to the rate of a long state, and to the sum of what drives it: the score, or else the flux.
func (e *Engine) longFlux(in []*graph.Node) []*graph.Node {
	term := e.unpack(in[0])
	x, g := e.split(in[1])
	drive, u, divergence := e.flux(term, x)
	if e.fitsFlux() {
		drive = u
	}
	return []*graph.Node{graph.Sub(in[2], graph.Mul(term.weight, longRate(x, g, u, divergence))), graph.Add(in[3], graph.Mul(term.weight, drive))}
}

// boundRate completes the rate of a long state. A flux u stands for the score D⁺(u − ∇·D).
func (e *Engine) boundRate(in []*graph.Node) []*graph.Node {
	defer device.Blame(undifferentiable)
	read, q := device.Read(in[0]), e.Dim/e.Model.Bodies
	x, g := e.split(in[1])
	noise := e.noiseAt(read.Next(1), x, read.Next(q, q))
	if !e.fitsFlux() {
		return []*graph.Node{withBoundRate(in[2], noise.Square(graph.Sub(in[3], g)))}
	}
	square, _ := inverseSquare(noise.Matrix(e.Dim), graph.Sub(in[3], graph.Add(noise.Divergence(x), noise.Times(g))))
	return []*graph.Node{withBoundRate(in[2], square)}
}

// networkRate is the whole rate of a long state in one graph, for the term of a network.
func (e *Engine) networkRate(term termNodes, y *graph.Node) *graph.Node {
	x, g := e.split(y)
	p := e.pointsAt(term.now, x, false)
	s, u, divergence := e.flux(term, x)
	rate := longRate(x, g, graph.Sub(p.Drift, u), graph.Sub(p.Divergence, divergence))
	return withBoundRate(rate, e.noiseAt(term.now, x, term.diffusion).Square(graph.Sub(s, g)))
}
