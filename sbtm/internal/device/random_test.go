package device

import (
	"math"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
)

// drawKernel draws so many rows twice.
type drawKernel struct{ rows int }

func (k drawKernel) Graph(in []*graph.Node) []*graph.Node {
	random := Generator{in[1], in[0].Shape().Dim(1)}
	return []*graph.Node{Stack(random.Normals(k.rows), random.Normals(k.rows))}
}

func TestKernelsThatDifferInAConstantShareNoProgram(t *testing.T) {
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	d, y := New(b, 1), Split(mat.NewDense(4, 1, nil), 4)
	defer d.Close()
	for _, rows := range []int{1, 2, 1} {
		if _, got := d.Run(drawKernel{rows}, y, d.Generators(7, y))[0].Join().Dims(); got != 2*rows {
			t.Errorf("the kernel of %d rows drew %d", 2*rows, got)
		}
	}
	if len(d.programs) != 2 {
		t.Errorf("two kernels have %d programs", len(d.programs))
	}
}

func TestDrawsAreIndependentNormalsWhateverTheBlocks(t *testing.T) {
	const n = 200_000
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	d := New(b, 1)
	defer d.Close()
	draw := func(size int) *mat.Dense {
		y := Split(mat.NewDense(n, 1, nil), size)
		return d.Run(drawKernel{rows: 2}, y, d.Generators(7, y))[0].Join()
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
