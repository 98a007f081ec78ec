package flow

import (
	"math"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

func TestDrawsAreIndependentNormalsWhateverTheBlocks(t *testing.T) {
	const n = 200_000
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	e := NewEngine(b, Equation{Dim: 1}, score.Model{Dim: 1, Bodies: 1}, nil)
	defer e.Close()
	draw := func(size int) *mat.Dense {
		y := device.Split(mat.NewDense(n, 1, nil), size)
		return e.run("draw", func(in []*graph.Node) []*graph.Node {
			random := generator{in[1], in[0].Shape().Dim(1)}
			return []*graph.Node{device.Stack(random.normals(2), random.normals(2))}
		}, y, e.generators(7, y))[0].Join()
	}
	z := draw(n)
	if !mat.EqualApprox(z, draw(n/8), 1e-5) {
		t.Error("the draws depend on the blocks")
	}
	var columns [][]float64 // each row of both draws, also a sample later
	for j := range 4 {
		columns = append(columns, mat.Col(nil, j, z)[1:], mat.Col(nil, j, z)[:n-1])
	}
	for j, column := range columns {
		for _, other := range columns[:j] {
			if r := stat.Correlation(column, other, nil); !(math.Abs(r) < 4/math.Sqrt(n)) {
				t.Errorf("two draws have the correlation %g", r)
			}
		}
	}
	all := slices.Sorted(slices.Values(z.RawMatrix().Data))
	for _, p := range []float64{1e-4, 0.01, 0.2, 0.5, 0.7, 0.99, 1 - 1e-4} {
		below, _ := slices.BinarySearch(all, distuv.UnitNormal.Quantile(p))
		if want := p * 4 * n; !(math.Abs(float64(below)-want) < 4*math.Sqrt(want*(1-p))) {
			t.Errorf("%d draws lie below the quantile %g, want %g", below, p, want)
		}
	}
}
