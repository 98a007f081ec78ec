package flow

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// platen returns the kick of Platen's explicit rule of weak order 2, for a noise σ that depends on the state:
//
//	w = Σⱼ σⱼ ΔWⱼ,    c = ¼ Σⱼᵣ [(S⁺ + S⁻ − 2σⱼ) ΔWⱼ + (S⁺ − S⁻)(ΔWⱼ ΔWᵣ + h Vⱼᵣ)/√h].
//
// S± is column j of σ at (t, x ± σᵣ√h), or if r = j at (t + h, x + ha ± σᵣ√h). V has −1 on its diagonal, and
// antisymmetric random signs elsewhere. As c is of order h, its square serves as the error.
func (e *Engine) platen(from State, to float64) (kick, error) {
	parameters := device.Shared([]float64{to - from.Time}, from.Now, []float64{to}, from.Now[1:])
	defer device.Free(parameters)
	out := e.run("multiplicative noise", func(in []*graph.Node) []*graph.Node {
		m, read := in[1].Shape().Dim(1), device.Read(in[0])
		h, now, next, random := read.Next(), read.Next(len(from.Now)), read.Rest(), generator{in[3], m}
		x, ahead, root := device.Rows(in[1], 0, e.Dim), graph.Add(in[1], graph.Mul(h, in[2])), graph.Sqrt(h)
		sigma := e.sigmaAt(now, x)
		noises := sigma.Shape().Dim(1)
		increment, identity := graph.Mul(root, random.normals(noises)), graph.ExpandAxes(derive.Selection(x, noises, nil), 2)
		probe := func(sign float64) *graph.Node { // S± as [Dim, j, r, m]
			at := func(now, x *graph.Node) *graph.Node {
				points := graph.Add(graph.ExpandAxes(x, 1), graph.Mul(graph.MulScalar(root, sign), sigma))
				return graph.Reshape(e.sigmaAt(now, e.fold(graph.Reshape(points, e.Dim, -1))), e.Dim, noises, noises, m)
			}
			later := at(next, device.Rows(ahead, 0, e.Dim))
			if noises == 1 {
				return later
			}
			diagonal := graph.BroadcastToShape(graph.ExpandAxes(identity, 0), later.Shape())
			return graph.Where(graph.GreaterThan(diagonal, graph.ZerosLike(h)), later, at(now, x))
		}
		plus, minus := probe(1), probe(-1)
		coins := graph.Reshape(random.normals(noises*noises), noises, noises, m)
		v := graph.Sub(graph.Sign(graph.Sub(coins, graph.Transpose(coins, 0, 1))), identity)
		own := graph.ExpandAxes(increment, 1)
		double := graph.Div(graph.Add(graph.Mul(own, graph.ExpandAxes(increment, 0)), graph.Mul(h, v)), root)
		bend := graph.Sub(graph.Add(plus, minus), graph.MulScalar(graph.ExpandAxes(sigma, 2), 2))
		terms := graph.Add(graph.Mul(bend, graph.ExpandAxes(own, 0)), graph.Mul(graph.Sub(plus, minus), graph.ExpandAxes(double, 0)))
		w := score.Noise{Root: sigma}.Spread(increment)
		return []*graph.Node{graph.Add(ahead, padded(w)), padded(graph.DivScalar(graph.ReduceSum(terms, 1, 2), 4)), random.state}
	}, parameters, from.Y, from.Rate, from.random)
	size := e.norm(from.Scale, 1, []float64{1}, out[1:2])
	return kick{guess: out[0], correction: out[1], random: out[2], local: size * size}, nil
}
