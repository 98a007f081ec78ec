package neural

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// neuralTrial is a network with random weights and frame. Its noise is uniform, or else varies with the state.
type neuralTrial struct {
	Network
	t       *testing.T
	random  *rand.Rand
	varying bool
	values  []float64 // the weights, the frame, and a root of D
}

func newNeuralTrial(t *testing.T, n Network, varying bool) neuralTrial {
	t.Setenv("GOMLX_BACKEND", "go") // it compiles at once
	n.Architecture = n.Clone()
	c := neuralTrial{Network: n, t: t, random: rand.New(rand.NewPCG(1, 1)), varying: varying}
	frame, theta := n.Lengths()
	c.values = c.normals(1, theta+frame+n.Dim*n.Dim).RawMatrix().Data
	floats.Scale(0.5, c.values)
	if q := n.Dim / n.Bodies; n.Odd {
		clear(c.values[theta+1 : theta+1+q])
	}
	return c
}

func (c neuralTrial) normals(rows, columns int) *mat.Dense {
	m := mat.NewDense(rows, columns, nil)
	m.Apply(func(int, int, float64) float64 { return c.random.NormFloat64() }, m)
	return m
}

// at evaluates a graph [·, m] at the points x, a row each.
func (c neuralTrial) at(x *mat.Dense, build func(f Field, b Batch) *graph.Node) *mat.Dense {
	b, err := backend.Open(c.t.Context())
	if err != nil {
		c.t.Fatal(err)
	}
	m, _ := x.Dims()
	program := device.NewProgram(b.Backend, "trial", func(in []*graph.Node) []*graph.Node {
		frame, theta := c.Lengths()
		read, x, q := device.Read(in[0]), in[1], c.Dim/c.Bodies
		field := c.At(read.Next(theta), read.Next(frame), graph.ConstAs(x, 0.3), graph.Sin)
		root := read.Next(q, q)
		if c.varying { // a column fewer than rows
			root = graph.Add(graph.ExpandAxes(device.Columns(root, 1, q), 2), graph.Sin(graph.Add(graph.ExpandAxes(x, 1), graph.ExpandAxes(device.Rows(x, 1, q), 0))))
		}
		normals := func(rows int) *graph.Node {
			return graph.Reshape(graph.Const(x.Graph(), c.normals(rows, m).RawMatrix().Data), rows, m)
		}
		return []*graph.Node{device.Stack(build(field, Batch{X: x, Noise: equation.Noise{Root: root}, Alpha: graph.ConstAs(x, 1e-3), Normals: normals}))}
	})
	defer program.Close()
	return program.Map(device.Shared(c.values), device.Split(x, m))[0].Join()
}

func scoreOf(f Field, b Batch) *graph.Node { return f.Score(b.X) }

// differences returns the Jacobian of a field at one point, with ∂fᵢ/∂xₐ at [a, i].
func (c neuralTrial) differences(x *mat.Dense, field func(Field, Batch) *graph.Node) *mat.Dense {
	const h = 1e-5
	nudged := mat.NewDense(2*c.Dim, c.Dim, nil)
	for row := range 2 * c.Dim {
		nudged.SetRow(row, x.RawRowView(0))
		nudged.RawRowView(row)[row%c.Dim] += h * float64(2*(row/c.Dim)-1)
	}
	values := c.at(nudged, field)
	var jacobian mat.Dense
	jacobian.Sub(values.Slice(c.Dim, 2*c.Dim, 0, c.Dim), values.Slice(0, c.Dim, 0, c.Dim))
	jacobian.Scale(1/(2*h), &jacobian)
	return &jacobian
}

func eachNetwork(t *testing.T, test func(*testing.T, neuralTrial)) {
	small := []int{5, 4}
	own := func(weights []*graph.Node, t, x *graph.Node) *graph.Node {
		return graph.Tanh(graph.Add(t, graph.MatMul(x, weights[0])))
	}
	for name, n := range map[string]Network{
		"direct":     {Architecture: Architecture{Hidden: small}, Dim: 3, Bodies: 1},
		"odd output": {Architecture: Architecture{Hidden: small, Odd: true, Outputs: []int{2, 0}}, Dim: 3, Bodies: 1},
		"potential":  {Architecture: Architecture{Hidden: small, Form: Potential, Odd: true}, Dim: 2, Bodies: 1},
		"pairs":      {Architecture: Architecture{Hidden: small, Form: Pairs}, Dim: 8, Bodies: 4},
		"timed":      {Architecture: Architecture{Hidden: small}, Dim: 4, Bodies: 2, Timed: true},
		"own":        {Architecture: Architecture{Graph: own, Weights: []*mat.Dense{mat.NewDense(2, 2, nil)}}, Dim: 2, Bodies: 1},
	} {
		for _, varying := range []bool{false, true} {
			if !varying || n.Bodies == 1 {
				t.Run(fmt.Sprint(name, ", varying ", varying), func(t *testing.T) { test(t, newNeuralTrial(t, n, varying)) })
			}
		}
	}
}

func TestExactLossMatchesFiniteDifferences(t *testing.T) {
	eachNetwork(t, func(t *testing.T, c neuralTrial) {
		x := c.normals(1, c.Dim)
		flux := func(f Field, b Batch) *graph.Node { return b.Noise.Times(f.Score(b.X)) }
		want := floats.Dot(c.at(x, scoreOf).RawRowView(0), c.at(x, flux).RawRowView(0)) + 2*c.differences(x, flux).Trace() +
			0.3*math.Pow(mat.Norm(c.differences(x, scoreOf), 2), 2)
		if got := c.at(x, func(f Field, b Batch) *graph.Node { return Exact.At(f, b, 0.3) }).At(0, 0); !(math.Abs(got/want-1) < 1e-7) {
			t.Errorf("the loss is %.10g, want %.10g", got, want)
		}
	})
}

func TestStochasticLossesTendToTheExactOne(t *testing.T) {
	if testing.Short() {
		t.Skip("too slow for -short")
	}
	const draws = 10_000
	eachNetwork(t, func(t *testing.T, c neuralTrial) {
		x, copies := c.normals(1, c.Dim), mat.NewDense(draws, c.Dim, nil)
		for i := range draws {
			copies.SetRow(i, x.RawRowView(0))
		}
		want := c.at(x, func(f Field, b Batch) *graph.Node { return Exact.At(f, b, 0.3) }).At(0, 0)
		for _, loss := range []Loss{Sliced, Denoising} {
			mean, deviation := stat.MeanStdDev(linalg.Flat(c.at(copies, func(f Field, b Batch) *graph.Node { return loss.At(f, b, 0.3) })), nil)
			t.Logf("%v: %.5g ± %.2g, exact %.5g", loss, mean, deviation/math.Sqrt(draws), want)
			if !(math.Abs(mean-want) < 4*deviation/math.Sqrt(draws)) {
				t.Errorf("the mean of the %v loss is over four standard errors from the exact loss", loss)
			}
		}
	})
}

func TestNetworksHaveTheirSymmetries(t *testing.T) {
	eachNetwork(t, func(t *testing.T, c neuralTrial) {
		x := c.normals(1, c.Dim)
		commutes := func(transform func(v []float64) []float64) bool {
			image := c.at(mat.NewDense(1, c.Dim, transform(x.RawRowView(0))), scoreOf)
			return floats.EqualApprox(image.RawRowView(0), transform(c.at(x, scoreOf).RawRowView(0)), 1e-12)
		}
		if commutes(func(v []float64) []float64 { return floats.ScaleTo(make([]float64, c.Dim), -1, v) }) != c.Odd {
			t.Errorf("the score should be odd if and only if Odd is set")
		}
		if jacobian := c.differences(x, scoreOf); mat.EqualApprox(jacobian, jacobian.T(), 1e-7) != (c.Form == Potential || c.Form == Pairs) {
			t.Errorf("the score should be a gradient if and only if it has a potential")
		}
		if c.Form == Pairs && !commutes(func(v []float64) []float64 { return append([]float64{v[2], v[3], v[0], v[1]}, v[4:]...) }) {
			t.Errorf("the score does not permute with the bodies")
		}
	})
}

func TestRawWeightsStartAsInThePaper(t *testing.T) {
	theta := Network{Architecture: Architecture{Hidden: []int{400}, Raw: true}, Dim: 25, Bodies: 1}.Start(1)
	weights, biases := theta[:400*25], theta[400*25:400*26]
	const truncated = 0.8796 // the deviation of a standard normal cut at ±2
	if deviation := stat.StdDev(weights, nil); math.Abs(deviation*5/truncated-1) > 0.03 || floats.Norm(weights, math.Inf(1)) > 2./5 || floats.Norm(biases, 1) != 0 {
		t.Errorf("the weights have deviation %g, and the biases norm %g", deviation, floats.Norm(biases, 1))
	}
}
