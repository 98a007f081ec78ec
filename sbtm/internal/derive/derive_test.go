package derive

import (
	"math"
	"runtime/debug"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// failOnPanic fails the test at a panic, by which graphs and programs report errors. Defer it.
func failOnPanic(t *testing.T) {
	if cause := recover(); cause != nil {
		t.Errorf("%v\n%s", cause, debug.Stack())
	}
}

// checkGradient compares the gradient of Σ sin f with finite differences. f reads its inputs from size numbers.
func checkGradient(t *testing.T, name string, size int, f func(*device.Reader) *graph.Node) {
	t.Helper()
	defer failOnPanic(t)
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	program := device.NewProgram(b.Backend, name, func(in []*graph.Node) []*graph.Node {
		value := graph.ReduceAllSum(graph.Sin(f(device.Read(in[0]))))
		return []*graph.Node{device.Pack(value, Gradient(value, in[0]))}
	})
	defer program.Close()
	at := func(x []float64) []float64 { return program.Map(device.Shared(x))[0].Block(0) }
	x := make([]float64, size)
	for i := range x {
		x[i] = math.Cos(float64(i*i + 1))
	}
	want := fd.Gradient(nil, func(x []float64) float64 { return at(x)[0] }, x, &fd.Settings{Formula: fd.Central})
	if miss := floats.Distance(at(x)[1:], want, 2) / floats.Norm(want, 2); !(miss < 1e-7) {
		t.Errorf("%s: the gradient misses finite differences by %g", name, miss)
	}
}

func TestGradientsOfProducts(t *testing.T) {
	lengths := map[rune]int{'a': 2, 'b': 3, 'c': 2, 'd': 3, 'e': 2} // alike, so that a wrong order of axes is not caught by its shape
	for _, c := range [][3]string{
		{"ab", "bc", "ac"}, {"ba", "bc", "ac"}, {"ab", "cb", "ac"}, {"a", "a", ""}, {"a", "b", "ab"}, {"ab", "b", "a"},
		{"abd", "dbc", "ac"}, {"bad", "cdb", "ac"}, {"abc", "dac", "abd"}, {"ceab", "dace", "acbd"},
	} {
		equation := c[0] + "," + c[1] + "->" + c[2]
		t.Run(equation, func(t *testing.T) {
			operand := func(read *device.Reader, axes string) *graph.Node {
				var dims []int
				for _, axis := range axes {
					dims = append(dims, lengths[axis])
				}
				return read.Next(dims...)
			}
			checkGradient(t, equation, 48, func(read *device.Reader) *graph.Node {
				return graph.Einsum(equation, operand(read, c[0]), operand(read, c[1]))
			})
		})
	}
}

// GoMLX's own rule would pass the test above, but it forms the product of all three axes.
func TestProductGradientFormsNoOuterProduct(t *testing.T) {
	defer failOnPanic(t)
	b, err := backend.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	g := graph.NewGraph(b.Backend, "product")
	defer g.Finalize()
	w, x := graph.Parameter(g, "w", shapes.Make(dtypes.Float32, 5, 6)), graph.Parameter(g, "x", shapes.Make(dtypes.Float32, 6, 7))
	graph.Gradient(graph.ReduceAllSum(graph.MatMul(w, x)), w, x)
	for _, node := range g.Nodes() {
		if node.Shape().Size() > 6*7 {
			t.Errorf("the gradient holds %v", node)
		}
	}
}

func TestGradientsOfGradients(t *testing.T) {
	checkGradient(t, "pad", 7, func(read *device.Reader) *graph.Node {
		return graph.Pad(read.Next(2, 3), read.Next(), graph.PadAxis{Start: 1, End: 2}, graph.PadAxis{End: 1, Interior: 2})
	})
	checkGradient(t, "divergence", 12, func(read *device.Reader) *graph.Node {
		x := read.Next(3, 4)
		field := graph.Mul(graph.Sin(x), graph.Exp(device.Rows(x, 1, 2)))
		return Gradient(Divergence(field, x), x)
	})
}
