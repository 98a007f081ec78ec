package neural

import (
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
)

// Loss is a way to estimate the last term of the score-matching loss. Package score documents the choices.
type Loss int

// The losses.
const (
	Denoising Loss = iota
	Sliced
	Exact
)

// String returns "denoising", "sliced" or "exact".
func (l Loss) String() string {
	if l < Denoising || l > Exact {
		return fmt.Sprintf("Loss(%d)", int(l))
	}
	return [...]string{"denoising", "sliced", "exact"}[l]
}

// Batch is what a loss is taken on, in float64.
type Batch struct {
	X     *graph.Node    // [Dim, m]
	Noise equation.Noise // at X
	Alpha *graph.Node    // the scalar α of Denoising
	// Normals returns fresh standard normal numbers [rows, m].
	Normals func(rows int) *graph.Node
}

// At returns the loss [m] at each point. It adds penalty·‖∇s‖², exactly for Exact and otherwise by one random probe.
func (l Loss) At(f Field, b Batch, penalty float64) *graph.Node {
	x, dim := b.X, b.X.Shape().Dim(0)
	slope := b.Noise.Divergence(x)
	local := func(s *graph.Node) *graph.Node {
		return graph.Add(b.Noise.Square(s), graph.MulScalar(device.Dot(slope, s), 2))
	}
	var rest, trace *graph.Node
	switch l {
	case Exact:
		var s *graph.Node
		s, trace = f.Trace(x, b.Noise)
		rest = local(s)
	case Sliced:
		s, eta := f.Score(x), graph.StopGradient(b.Noise.Spread(graph.SignPlusOrMinus(b.Normals(equation.Count(b.Noise, dim)))))
		rest, trace = local(s), device.Dot(eta, derive.Gradient(graph.Mul(s, eta), x))
	default:
		eta := b.Noise.Spread(b.Normals(equation.Count(b.Noise, dim)))
		step := graph.Mul(b.Alpha, eta)
		s := graph.Split(f.Score(device.Beside(graph.Add(x, step), graph.Sub(x, step))), 1, 2)
		rest = graph.MulScalar(graph.Add(local(s[0]), local(s[1])), 0.5)
		trace = graph.Div(device.Dot(graph.Sub(s[0], s[1]), eta), graph.MulScalar(b.Alpha, 2))
	}
	loss := graph.Add(rest, graph.MulScalar(trace, 2))
	if penalty == 0 {
		return loss
	}
	return graph.Add(loss, graph.MulScalar(l.roughness(f, b), penalty))
}

// roughness returns ‖∇s‖² [m], the sum of the squares of the Jacobian's entries, or an unbiased estimate.
func (l Loss) roughness(f Field, b Batch) *graph.Node {
	if l == Exact {
		_, gradients := derive.Jacobian(f.Score, b.X, nil)
		return graph.ReduceSum(graph.Square(gradients), 0, 1)
	}
	probe := derive.Gradient(graph.Mul(f.Score(b.X), graph.SignPlusOrMinus(b.Normals(b.X.Shape().Dim(0)))), b.X)
	return device.Dot(probe, probe)
}
