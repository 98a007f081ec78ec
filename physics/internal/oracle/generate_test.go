package oracle

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/floats/scalar"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// parsed returns the drift and the matrix D of a system at one point.
func parsed(t *testing.T, backend backends.Backend, system sbtm.System, time float64, x []float64) (drift, diffusion []float64) {
	t.Helper()
	exec := graph.MustNewExec(backend, func(time, x *graph.Node) (*graph.Node, *graph.Node) {
		if system.Noise == nil {
			return system.Drift(time, x), system.Diffusion(time)
		}
		sigma := system.Noise(time, x)
		return system.Drift(time, x), graph.DivScalar(graph.Einsum("mik,mjk->mij", sigma, sigma), 2)
	})
	defer exec.Finalize()
	outputs, err := exec.Exec(time, [][]float64{x})
	if err != nil {
		t.Fatal(err)
	}
	return tensors.MustCopyFlatData[float64](outputs[0]), tensors.MustCopyFlatData[float64](outputs[1])
}

func TestTextAndEquationsAgree(t *testing.T) {
	backend, err := backends.NewWithConfig("go:ops_sequential")
	if err != nil {
		t.Fatal(err)
	}
	var cases []Case
	for _, known := range Corpus() {
		cases = append(cases, known.Case)
	}
	rounds := 20 // enough for each family to be met in odd units
	if testing.Short() {
		rounds = 2
	}
	for seed := range uint64(rounds * Families) {
		cases = append(cases, Generate(seed))
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			if err := c.check(); err != nil {
				t.Fatal(err)
			}
			problem, err := c.Problem()
			if err != nil {
				t.Fatal(err)
			}
			dim, time := len(c.Equations), 0.37*c.T
			var x Point
			for a := range dim {
				x[a] = c.Means[0][a] + (0.7+float64(a))*c.Deviation
			}
			drift, diffusion := parsed(t, backend, problem.System, time, x[:dim])
			wantDrift, wantDiffusion, wantAxes := make([]float64, dim), make([]float64, dim*dim), make([]sbtm.Axis, dim)
			for a, e := range c.Equations {
				wantDrift[a], wantDiffusion[a*dim+a] = e.drift(time, x), e.diffusion(x)
				switch e.Axis.Boundary {
				case Periodic:
					wantAxes[a] = sbtm.Periodic(e.Axis.Low, e.Axis.High)
				case Reflecting:
					wantAxes[a] = sbtm.Reflecting(e.Axis.Low, e.Axis.High)
				}
			}
			same := func(a, b float64) bool { return scalar.EqualWithinRel(a, b, 1e-8) }
			if !slices.EqualFunc(drift, wantDrift, same) || !slices.EqualFunc(diffusion, wantDiffusion, same) || !slices.Equal(problem.System.Axes, wantAxes) {
				t.Errorf("%s gives b = %v and D = %v on %v, want %v and %v on %v", c.Text, drift, diffusion, problem.System.Axes, wantDrift, wantDiffusion, wantAxes)
			}
		})
	}
}

func TestGenerate(t *testing.T) {
	t.Run("repeats", func(t *testing.T) {
		if a, b := Generate(5), Generate(5); a.Text != b.Text || a.T != b.T {
			t.Errorf("one seed gave %v and %v", a, b)
		}
	})
	t.Run("cycles through the families", func(t *testing.T) {
		met := map[string]bool{}
		for seed := range uint64(Families) {
			c := Generate(1001 + seed)
			name, _, _ := strings.Cut(c.Name, ", seed")
			met[strings.TrimSuffix(name, " in odd units")] = true
			if want := 1 + int(seed%2); len(c.Equations) != want {
				t.Errorf("%s has %d variables, want %d", c.Name, len(c.Equations), want)
			}
		}
		if len(met) != Families {
			t.Errorf("met %d families, want %d", len(met), Families)
		}
	})
}

func TestAnswersFollowTheUnits(t *testing.T) {
	const offset, length, tick = 3e5, 250.0, 1e-3
	natural, _ := solved(t, line(Equation{Drift: ofX(func(x float64) float64 { return x - cube(x) }), Noise: thermal(0.3)}, -1, 0.3, 1))
	drift := func(p Point) float64 { x := (p[0] - offset) / length; return length / tick * (x - cube(x)) }
	odd, _ := solved(t, line(Equation{Drift: drift, Noise: thermal(0.3 * length * length / tick)}, offset-length, 0.3*length, tick))
	near(t, "the mean", (odd.Mean[0]-offset)/length, natural.Mean[0], 1e-8)
	near(t, "the entropy", odd.Entropy-math.Log(length), natural.Entropy, 1e-8)
	near(t, "the dissipation", odd.Dissipation*tick, natural.Dissipation, 1e-8)
}
