package equation

import (
	"fmt"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
)

func TestOnlyAffineDriftsAreLinear(t *testing.T) {
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	type N = *graph.Node
	for i, c := range []struct {
		drift  func(t, x N) N
		linear bool
	}{
		{func(_, x N) N { return graph.ZerosLike(x) }, true},
		{func(t, x N) N { return graph.Div(graph.Mul(graph.Sin(t), graph.OneMinus(x)), graph.Exp(t)) }, true},
		{func(t, x N) N { return graph.Where(graph.LessThan(t, graph.OnesLike(t)), x, graph.Reverse(x, 1)) }, true},
		{func(_, x N) N { return graph.Mul(x, graph.Reverse(x, 1)) }, false},
		{func(t, x N) N { return graph.Div(t, x) }, false},
		{func(_, x N) N { return graph.MinScalar(x, 1e9) }, false}, // affine wherever samples will ever be
		{func(t, x N) N { return graph.Where(graph.LessThan(x, t), x, graph.Neg(x)) }, false},
		{func(_, x N) N { return graph.ConvertDType(graph.ConvertDType(x, dtypes.Int32), dtypes.Float64) }, false},
	} {
		t.Run(fmt.Sprint("drift ", i), func(t *testing.T) {
			if (Equation{Dim: 2, Drift: c.drift, Space: space.New(nil)}).Linear(b.Backend) != c.linear {
				t.Errorf("Linear should be %v", c.linear)
			}
		})
	}
}
