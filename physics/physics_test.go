package physics_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

func exact(t *testing.T, solution func(float64) (*physics.Gaussian, error), time float64) *physics.Gaussian {
	t.Helper()
	g, err := solution(time)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// The two exact solutions share no code: one has closed forms, the other matrix exponentials.
func TestHarmonicIsAnOrnsteinUhlenbeckProcess(t *testing.T) {
	for _, repulsion := range []float64{0.5, 1, 1.2} {
		h := physics.Harmonic()
		h.Bodies, h.Repulsion = 3, repulsion
		stiffness := mat.NewDense(6, 6, nil)
		stiffness.Apply(func(i, j int, _ float64) (entry float64) {
			if i == j {
				entry = 1 - repulsion
			}
			return entry + repulsion/3*float64((i+j+1)%2)
		}, stiffness)
		diagonal := func(v float64) mat.Matrix { return mat.NewDiagDense(6, slices.Repeat([]float64{v}, 6)) }
		start := slices.Repeat([]float64{2, 0}, 3)
		ou := physics.OrnsteinUhlenbeck{Stiffness: stiffness, Diffusion: diagonal(0.25), Mean: start, Covariance: diagonal(0.0625),
			Cosine: start, Sine: slices.Repeat([]float64{0, 2}, 3), Frequency: math.Pi}
		for _, time := range []float64{0, 0.3, 7} {
			t.Run(fmt.Sprintf("α=%g t=%g", repulsion, time), func(t *testing.T) {
				a, b := exact(t, h.Exact, time), exact(t, ou.Exact, time)
				if !floats.EqualApprox(a.Mean, b.Mean, 1e-10) || !mat.EqualApprox(a.Covariance, b.Covariance, 1e-10) ||
					!floats.EqualApprox([]float64{a.Entropy, a.EntropyRate}, []float64{b.Entropy, b.EntropyRate}, 1e-9) {
					t.Errorf("α = %g, t = %g: %+v differs from %+v", repulsion, time, a, b)
				}
			})
		}
	}
}

func TestUnderdampedOscillator(t *testing.T) {
	ou := physics.OrnsteinUhlenbeck{Stiffness: mat.NewDense(2, 2, []float64{0, -1, 4, 1}), Diffusion: mat.NewDiagDense(2, []float64{0, 0.5}),
		Mean: []float64{-0.2, -0.3}, Covariance: mat.NewDiagDense(2, []float64{0.0025, 0.0025})}
	for time, want := range map[float64][]float64{
		1:   {-0.073621, 0.342943, 0.081824, 0.042719, 0.266702},
		1e4: {0, 0, 0.125, 0, 0.5}, // equipartition, long after e^(Γt) overflows
	} {
		t.Run(fmt.Sprint("t=", time), func(t *testing.T) {
			g := exact(t, ou.Exact, time)
			if got := append(g.Mean, g.Covariance.At(0, 0), g.Covariance.At(0, 1), g.Covariance.At(1, 1)); !floats.EqualApprox(got, want, 1e-6) {
				t.Errorf("t = %g: the moments are %v, want %v", time, got, want)
			}
		})
	}
}

func TestBadParametersAreNamed(t *testing.T) {
	empty, flat := physics.Harmonic(), physics.SoftSpheres(physics.Linear)
	empty.Bodies, flat.Radius = -1, 0
	for words, problem := range map[string]sbtm.Problem{
		"System.Dim is -2": empty.Problem(),
		"Radius is 0":      flat.Problem(),
		"Stiffness is 0×0": physics.OrnsteinUhlenbeck{Mean: []float64{0}, T: 1}.Problem(),
	} {
		t.Run(words, func(t *testing.T) {
			if _, err := sbtm.Solve(t.Context(), problem, &sbtm.Settings{NoCache: true}); err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("the error is %v; want one that says %q", err, words)
			}
		})
	}
}

func TestPlanarMoments(t *testing.T) {
	s := sbtm.Snapshot{Samples: mat.NewDense(2, 4, []float64{4, 6, 1, 2 /**/, -2, -2, 1, 2})}
	if got, want := physics.PlanarMoments(s), []float64{1, 2, 4.5, 6, 8, 0, 0, 0, 5}; !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("the moments are %v, want %v", got, want)
	}
}
