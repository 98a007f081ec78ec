package device

import (
	"math/rand/v2"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
)

func TestSplitAndJoinKeepEveryRow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		n, size := 1+random.IntN(300), 16+random.IntN(50)
		rows := mat.NewDense(n, 3, nil)
		rows.Apply(func(int, int, float64) float64 { return random.Float64() }, rows)
		blocks := Split(rows, size)
		if !mat.Equal(blocks.Join(), rows) || blocks.BlockSamples(len(blocks)-1) > size || blocks.BlockSamples(0) < min(n, 3) {
			t.Fatalf("%d rows in blocks of %d came back wrong", n, size)
		}
	}
}

// Many blocks take the same fresh parameters at once, which GoMLX alone does not survive.
func TestMapSharesParameters(t *testing.T) {
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	program := NewProgram(b.Backend, "count", func(in []*graph.Node) []*graph.Node {
		return []*graph.Node{graph.ReduceAllSum(graph.Add(in[1], graph.Reshape(in[0])))}
	})
	defer program.Close()
	blocks := Split(mat.NewDense(67, 1, nil), 16)
	for i := range 3000 {
		parameter := Shared([]float64{float64(i)})
		out := program.Map(parameter, blocks)[0]
		if got := out.Sum()[0]; got != float64(67*i) {
			t.Fatalf("the sum is %g, want %d", got, 67*i)
		}
		Free(parameter, out)
	}
}
