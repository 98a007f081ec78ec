package space

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

func TestTheDeviceAndTheHostAgree(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for name, s := range map[string]Space{
		"open":           New(make([]Axis, 2)),
		"ring and walls": New([]Axis{{Periodic, -1, 2}, {Reflecting, 0, 0.5}}),
		"single walls":   New([]Axis{{Reflecting, math.Inf(-1), 1}, {Reflecting, 1, math.Inf(1)}}),
	} {
		t.Run(name, func(t *testing.T) {
			const n = 200
			random, x := rand.New(rand.NewPCG(1, 1)), mat.NewDense(n, 2, nil)
			x.Apply(func(int, int, float64) float64 { return 3 * random.NormFloat64() }, x)
			program := device.NewProgram(b.Backend, "space", func(in []*graph.Node) []*graph.Node {
				return []*graph.Node{graph.Identity(s.Wrap(in[0])), graph.Identity(s.Fold(in[0])), s.OutOfDomain(in[0])}
			})
			defer program.Close()
			out, wrapped, folded := program.Map(device.Split(x, n)), mat.DenseCopyOf(x), mat.DenseCopyOf(x)
			s.WrapRows(wrapped)
			s.FoldRows(folded)
			if !mat.EqualApprox(out[0].Join(), wrapped, 1e-12) || !mat.EqualApprox(out[1].Join(), folded, 1e-12) {
				t.Error("the graph wraps or folds otherwise than the host")
			}
			for i, flag := range out[2].Block(0) {
				if Contains(s, x.RawRowView(i)) == math.IsNaN(flag) || !Contains(s, folded.RawRowView(i)) ||
					math.Abs(Displacement(s, 0, x.At(i, 0), wrapped.At(i, 0))) > 1e-12 {
					t.Fatalf("%v has the flag %g, wraps to %v and folds to %v", x.RawRowView(i), flag, wrapped.RawRowView(i), folded.RawRowView(i))
				}
			}
		})
	}
}
