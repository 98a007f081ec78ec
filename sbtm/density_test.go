package sbtm_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

func TestDensityAndCurrentOfAGaussian(t *testing.T) {
	slow(t)
	t.Parallel()
	p := rotating()
	run := must(sbtm.Solve(t.Context(), p.Problem(), &sbtm.Settings{Samples: 20, Times: floats.Span(make([]float64, 21), 0, 1)}))(t)
	points := mat.NewDense(3, 2, []float64{0, 0, 2, -1, -3, 4})
	for _, time := range []float64{0, 0.0031, 0.777, 1} {
		t.Run(fmt.Sprint("t=", time), func(t *testing.T) {
			want := must(must(p.Exact(time))(t).LogDensity(points))(t)
			got, current := must(run.LogDensity(t.Context(), time, points))(t), must(run.Current(t.Context(), time, points))(t)
			velocity, potential := must(run.Velocity(t.Context(), time, points))(t), must(run.Potential(t.Context(), time, points))(t)
			for i := range want {
				near(t, "log-density", got[i], want[i], 1e-3*(1+math.Abs(want[i])))
				near(t, "current", current.At(i, 1), math.Exp(want[i])*velocity.At(i, 1), 1e-3)
				near(t, "potential", potential[i]-potential[0], want[0]-want[i], 1e-3*(1+math.Abs(want[i])))
			}
		})
	}
}

func TestSteadyDoubleWell(t *testing.T) {
	slow(t)
	t.Parallel()
	run := must(sbtm.Solve(t.Context(), physics.DoubleWell().Problem(), nil))(t)
	const count, width = 201, 0.025
	x := floats.Span(make([]float64, count), -2.5, 2.5)
	density := must(run.Density(t.Context(), 5, vector(append(x, 1e200, -30))))(t)
	near(t, "known steady density", physics.DoubleWell().Steady()(0), 1/10.42533, 1e-7)
	mass, distance := 0.0, 0.0
	for i, x := range x {
		if math.IsNaN(density[i]) {
			density[i] = 0
			if math.Abs(x) < 1.5 {
				t.Errorf("x = %g is among the samples, but has no density", x)
			}
		}
		mass, distance = mass+width*density[i], distance+width*math.Abs(density[i]-math.Exp(4*x*x-2*x*x*x*x)/10.42533)
	}
	t.Logf("mass %.6f, L1 distance %.4f", mass, distance)
	near(t, "mass", mass, 1, 0.005)
	near(t, "L1 distance", distance, 0, 0.02)
	near(t, "entropy", run.Final().Entropy, 0.889966, 0.002)
	if !math.IsNaN(density[count]) || !math.IsNaN(density[count+1]) {
		t.Errorf("far outside the density is %v, not NaN", density[count:])
	}

	const variance = 0.852136 // of the steady density, by quadrature
	for name, fresh := range map[string]sbtm.Snapshot{"Draw": must(run.Draw(t.Context(), 5, 2000, 1))(t), "Langevin": must(run.Langevin(t.Context(), 5, 20_000, 1))(t)} {
		t.Run(name, func(t *testing.T) {
			t.Logf("relative error of the variance %.4f", fresh.Covariance().At(0, 0)/variance-1)
			near(t, "variance", fresh.Covariance().At(0, 0), variance, 0.02*variance)
		})
	}
}

func TestLostPointsLeaveTheBatchAlone(t *testing.T) {
	slow(t)
	t.Parallel()
	run := must(sbtm.Solve(t.Context(), shortSwimmer(), &sbtm.Settings{Samples: 600, Times: []float64{0.5}}))(t)
	alone := must(run.LogDensity(t.Context(), 0.5, mat.NewDense(3, 2, []float64{0.2, 0.3, 0, 0, 0, 0})))(t)
	mixed := mat.NewDense(3, 2, []float64{0.2, 0.3, 5, 0, -1e150, 1e300})
	values, current := must(run.LogDensity(t.Context(), 0.5, mixed))(t), must(run.Current(t.Context(), 0.5, mixed))(t)
	if values[0] != alone[0] || !math.IsNaN(values[1]) || !math.IsNaN(values[2]) || math.IsNaN(current.At(0, 0)) || !math.IsNaN(current.At(1, 0)) {
		t.Errorf("alone the first point has %g; in the batch they have %v, and the currents %v", alone[0], values, current.RawMatrix().Data)
	}
}

func TestEntropyBalance(t *testing.T) {
	slow(t)
	t.Parallel()
	for name, c := range map[string]struct {
		physics.OrnsteinUhlenbeck
		dissipation float64
	}{
		"moving trap":   {physics.MovingTrap(), 144.612},
		"rotating trap": {physics.RotatingTrap(), 8},
		"five beads":    {physics.BeadChain(5), 0.629817},
	} {
		t.Run(name, func(t *testing.T) {
			end, exact := must(sbtm.Solve(t.Context(), c.Problem(), nil))(t).Final(), must(c.Exact(c.T))(t)
			t.Logf("dissipation off by %.2g%%, entropy by %.2g", 100*(end.Dissipation/c.dissipation-1), end.Entropy-exact.Entropy)
			near(t, "dissipation", end.Dissipation, c.dissipation, 0.005*c.dissipation)
			near(t, "entropy", end.Entropy, exact.Entropy, 0.002)
			near(t, "entropy rate", end.EntropyRate, exact.EntropyRate, 0.002)
			near(t, "entropy rate by the score", end.EntropyRateByScore, exact.EntropyRate, 0.002)
			near(t, "entropy flow", end.EntropyFlow(), c.dissipation-exact.EntropyRate, 0.005*c.dissipation)
		})
	}
}

func TestFreshSamplesOfAGaussian(t *testing.T) {
	slow(t)
	t.Parallel()
	p := rotating()
	run, exact := must(sbtm.Solve(t.Context(), p.Problem(), &sbtm.Settings{Samples: 20, Times: []float64{0.5}}))(t), must(p.Exact(0.7))(t)
	const n = 100_000 // from twenty
	for name, fresh := range map[string]sbtm.Snapshot{"Draw": must(run.Draw(t.Context(), 0.7, n, 1))(t), "Langevin": must(run.Langevin(t.Context(), 0.7, n, 1))(t)} {
		t.Run(name, func(t *testing.T) {
			for a := range 2 {
				t.Logf("relative error of the variance %.4f", fresh.Covariance().At(a, a)/exact.Covariance.At(a, a)-1)
				near(t, "variance", fresh.Covariance().At(a, a), exact.Covariance.At(a, a), 0.02*exact.Covariance.At(a, a))
				near(t, "mean", fresh.Mean()[a], exact.Mean[a], 0.01)
			}
			if fresh.Samples.RawMatrix().Rows != n || fresh.Time != 0.7 || !math.IsNaN(fresh.Entropy) {
				t.Errorf("%s gave %d samples at %g", name, fresh.Samples.RawMatrix().Rows, fresh.Time)
			}
		})
	}
	if mat.Equal(must(run.Draw(t.Context(), 1, 1, 1))(t).Samples, must(run.Draw(t.Context(), 1, 1, 2))(t).Samples) {
		t.Error("two seeds gave the same draw")
	}
	_, err := run.Draw(t.Context(), 1, 0, 1)
	wantError(t, err, "cannot draw 0")
	_, err = run.Langevin(t.Context(), 1, 1<<40, 1)
	wantError(t, err, "cannot draw")
}
