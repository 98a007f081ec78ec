package oracle

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

func near(t *testing.T, name string, got, want, limit float64) {
	t.Helper()
	t.Logf("%s is off by %.1e", name, got-want)
	if !(math.Abs(got-want) <= limit) {
		t.Errorf("%s is %.7g, want %.7g ± %g", name, got, want, limit)
	}
}

func solved(t *testing.T, c Case) (Answer, *grid) {
	t.Helper()
	answer, g, err := refine(c)
	if err != nil {
		t.Fatal(err)
	}
	return answer, g
}

// line returns a case in one variable.
func line(e Equation, mean, deviation, T float64) Case {
	return Case{Means: at(mean), Deviation: deviation, T: T, Equations: []Equation{e}}
}

// distance returns the L1 error of an answer's density.
func distance(a Answer, exact Field) float64 { return a.errorsOf(a, exact, 1).Density }

func TestClosedFormsInOneVariable(t *testing.T) {
	t.Run("tilted ring", func(t *testing.T) {
		a, g := solved(t, line(Equation{Drift: ofX(func(x float64) float64 { return 1 - math.Sin(x) }), Noise: thermal(0.5), Axis: turn}, 0, 1, 30))
		mean := func(f func(float64) float64) float64 {
			return quad.Fixed(func(x float64) float64 { return f(x) * g.density(Point{x}) }, 0, 2*math.Pi, 200, nil, 0)
		}
		near(t, "E cos x", mean(math.Cos), 0.265328, 1e-4)
		near(t, "the velocity", 1-mean(math.Sin), 0.626523, 1e-4)
		near(t, "the wrapped mean", a.Mean[0], mean(func(x float64) float64 { return x }), 1e-4)
		near(t, "the dissipation", a.Dissipation, 1.253046, 1e-3)
	})
	t.Run("double well", func(t *testing.T) {
		well := Equation{Drift: ofX(func(x float64) float64 { return 4*x - 4*cube(x) }), Noise: thermal(0.5)}
		a, _ := solved(t, line(well, 0, 0.05, 0.5))
		near(t, "the early variance", a.Variance[0], 0.6800, 2e-4)
		near(t, "the early entropy", a.Entropy, 0.9898, 2e-4)
		a, _ = solved(t, line(well, 0, 0.3, 6))
		near(t, "the steady entropy", a.Entropy, 0.889966, 1e-4)
		near(t, "the steady density", distance(a, ofX(func(x float64) float64 { return math.Exp(4*x*x-2*x*cube(x)) / 10.42533 })), 0, 1e-4)
	})
	t.Run("CIR", func(t *testing.T) {
		cir := Equation{Drift: ofX(func(x float64) float64 { return 2 * (1 - x) }), Noise: ofX(math.Sqrt), Axis: positive}
		g := newGrid(line(cir, 0.4, 0.2, 0.5), 0.02)
		for slot, c := range g.cells { // a gamma start stays gamma
			if x := g.lattice.centre(c)[0]; g.roles[slot] != halo {
				g.rho[slot] = cube(x) * math.Exp(-10*x) * 1e4 / 6
			}
		}
		if err := g.march(0.5); err != nil {
			t.Fatal(err)
		}
		a, _ := g.measure()
		near(t, "the mean", a.Mean[0], 0.779272, 1e-4)
		near(t, "the variance", a.Variance[0], 0.151816, 1e-4)
		near(t, "the entropy", a.Entropy, 0.387717, 2e-4)
		// With the scale θ = 0.25 − 0.15e⁻²ᵗ, v = xθ′/θ and D = x/2, so σ = 8θ′²/θ.
		near(t, "the dissipation", a.Dissipation, 8*(0.3/math.E)*(0.3/math.E)/(0.25-0.15/math.E), 1e-3)
	})
	t.Run("two walls", func(t *testing.T) {
		const mean, deviation, T = 0.8, 0.3, 0.5
		a, _ := solved(t, line(Equation{Drift: constant(0), Noise: thermal(0.5), Axis: Axis{Reflecting, -1, 1}}, mean, deviation, T))
		near(t, "the density", distance(a, ofX(func(x float64) float64 {
			rho := 0.5
			for k := math.Pi / 2; k < 20; k += math.Pi / 2 {
				rho += math.Cos(k*(mean+1)) * math.Cos(k*(x+1)) * math.Exp(-k*k*(deviation*deviation+T)/2)
			}
			return rho
		})), 0, 2e-4)
	})
	for name, wall := range map[string]struct {
		axis Axis
		side float64
	}{"floor": {Axis{Reflecting, 0, math.Inf(1)}, 1}, "ceiling": {Axis{Reflecting, math.Inf(-1), 0}, -1}} {
		t.Run(name, func(t *testing.T) { // ρ tends to exp(−|x|)
			a, _ := solved(t, line(Equation{Drift: constant(-wall.side), Noise: thermal(1), Axis: wall.axis}, wall.side, 0.7, 50))
			near(t, "the mean", a.Mean[0], wall.side, 3e-4)
			near(t, "the variance", a.Variance[0], 1, 5e-4)
			near(t, "the entropy", a.Entropy, 1, 3e-4)
		})
	}
}

func TestClosedFormsInMoreVariables(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a second or two")
	}
	t.Run("moving trap", func(t *testing.T) {
		a, _ := solved(t, Case{Means: at(3, 0), Deviation: 0.5, T: 1, Equations: []Equation{
			{Drift: func(p Point) float64 { return -p[0] }, Signal: cosine(math.Pi), Coupling: constant(3), Noise: thermal(0.25)},
			{Drift: func(p Point) float64 { return -3 * p[1] }, Signal: func(t float64) float64 { return math.Sin(math.Pi * t) }, Coupling: constant(9), Noise: thermal(0.25)},
		}})
		near(t, "the mean of x", a.Mean[0], 0.726105, 1e-4)
		near(t, "the mean of y", a.Mean[1], 1.573008, 1e-4)
		near(t, "the variance of y", a.Variance[1], 0.083746, 4e-5)
		near(t, "the entropy", a.Entropy, 0.904749, 5e-4)
		near(t, "the dissipation", a.Dissipation, 144.612, 0.1)
	})
	t.Run("underdamped oscillator", func(t *testing.T) { // at the temperature 1, ρ tends to exp(−(x² + v²)/2)/2π
		xv := underdamped("", func(x float64) float64 { return -x }, 1, 1)
		a, _ := solved(t, Case{Means: at(1, 0), Deviation: 1, T: 2, Equations: []Equation{xv[0].Equation, xv[1].Equation}})
		sin, cos := math.Sincos(math.Sqrt(3))
		x, v := (cos+sin/math.Sqrt(3))/math.E, -2*sin/math.Sqrt(3)/math.E
		near(t, "the density", distance(a, func(p Point) float64 {
			return math.Exp(-((p[0]-x)*(p[0]-x)+(p[1]-v)*(p[1]-v))/2) / (2 * math.Pi)
		}), 0, 1e-3)
		if !math.IsNaN(a.Dissipation) {
			t.Errorf("the dissipation is %g, want NaN", a.Dissipation)
		}
	})
	t.Run("relaxation in three variables", func(t *testing.T) {
		c := Case{Means: at(0, 0, 0), Deviation: math.Sqrt(0.8), T: 0.2}
		for a := range maxDim {
			c.Equations = append(c.Equations, Equation{Drift: func(p Point) float64 { return -p[a] }, Noise: thermal(1)})
		}
		g := newGrid(c, 0.4)
		if err := g.march(c.T); err != nil {
			t.Fatal(err)
		}
		near(t, "the peak", g.density(Point{})*math.Pow(2*math.Pi*(1-0.2*math.Exp(-0.4)), 1.5), 1, 0.003)
	})
}
