package oracle

import "math"

// inOneVariable are the families of odd seeds. Their barriers are up to about 5 D high.
var inOneVariable = [...]family{
	tiltedWells, tripleWell, stochasticResonance, washboard, drivenRing, rockedRatchet, twoWalls,
	sediment, logisticGrowth, blowtorch, mergingHumps, slowEscape, rampedTipping, interestRate,
}

// overdamped returns the one variable of dx = drift dt + √(2D) dW. The family defines D.
func overdamped(drift string, b func(x float64) float64, diffusion float64, axis Axis) []variable {
	return []variable{{"x", drift, "sqrt(2*D)", Equation{Drift: ofX(b), Noise: thermal(diffusion), Axis: axis}}}
}

// ofX returns a function of the first variable as a field.
func ofX(f func(x float64) float64) Field { return func(p Point) float64 { return f(p[0]) } }

// forced adds A cos ωt to a variable's drift.
func (v *variable) forced(amplitude, omega float64) {
	v.drift += " + A*cos(omega*t)"
	v.Signal, v.Coupling = cosine(omega), constant(amplitude)
}

// tiltedWells has U = a(x⁴/4 − x²/2) − fx.
func tiltedWells(d *dice) model {
	a := d.parameter("a", 1, 4)
	f, D := d.parameter("f", -0.1*a, 0.1*a), d.parameter("D", a/14, a/5)
	x := overdamped("a*(x - x^3) + f", func(x float64) float64 { return a*(x-cube(x)) + f }, D, Axis{})
	return model{"tilted double well", x, at(d.between(-1.2, 0.3)), d.between(0.12, 0.35), d.between(2/a, 30/a)}
}

// tripleWell has minima at 0 and ±2, and barriers at ±b.
func tripleWell(d *dice) model {
	a, b, D := d.parameter("a", 0.3, 0.5), d.parameter("b", 1.05, 1.3), d.parameter("D", 0.25, 0.5)
	x := overdamped("-a*x*(x^2 - b^2)*(x^2 - 4)", func(x float64) float64 { return -a * x * (x*x - b*b) * (x*x - 4) }, D, Axis{})
	return model{"triple well", x, at(d.between(-2, 0.5)), d.between(0.15, 0.3), d.between(3, 20)}
}

func stochasticResonance(d *dice) model {
	x := overdamped("x - x^3", func(x float64) float64 { return x - cube(x) }, d.parameter("D", 0.07, 0.2), Axis{})
	x[0].forced(d.parameter("A", 0.1, 0.35), d.parameter("omega", 0.1, 0.6))
	return model{"stochastic resonance", x, at(d.between(-1.2, -0.6)), d.between(0.15, 0.3), d.between(20, 70)}
}

// washboard spreads over several wells of an open axis.
func washboard(d *dice) model {
	f, D := d.parameter("f", 0.3, 1.2), d.parameter("D", 0.25, 0.7)
	x := overdamped("f - sin(x)", func(x float64) float64 { return f - math.Sin(x) }, D, Axis{})
	return model{"washboard", x, at(d.between(-1, 1)), d.between(0.3, 0.6), d.between(8, 30)}
}

func drivenRing(d *dice) model {
	f, b, D := d.parameter("f", 0.2, 1.5), d.parameter("b", -0.6, 0.6), d.parameter("D", 0.2, 0.6)
	x := overdamped("f - sin(x) - b*sin(2*x)", func(x float64) float64 { return f - math.Sin(x) - b*math.Sin(2*x) }, D, turn)
	return model{"driven ring", x, at(d.between(0.5, 5.5)), d.between(0.25, 0.6), d.between(2, 15)}
}

// rockedRatchet has U = sin x + sin(2x)/4.
func rockedRatchet(d *dice) model {
	x := overdamped("-cos(x) - cos(2*x)/2", func(x float64) float64 { return -math.Cos(x) - math.Cos(2*x)/2 }, d.parameter("D", 0.4, 0.8), circle)
	x[0].forced(d.parameter("A", 0.6, 1.8), d.parameter("omega", 0.5, 2))
	return model{"rocked ratchet", x, at(d.between(-2, 1)), d.between(0.3, 0.6), d.between(6, 25)}
}

// twoWalls has a slope, and a ripple on it.
func twoWalls(d *dice) model {
	f, a, k := d.parameter("f", -0.6, 0.6), d.parameter("a", 0.3, 1.2), d.parameter("k", 2, 5)
	walls := Axis{Reflecting, 0, d.between(2, 3)}
	x := overdamped("f + a*sin(k*x)", func(x float64) float64 { return f + a*math.Sin(k*x) }, d.parameter("D", 0.25, 0.6), walls)
	return model{"between two walls", x, at(d.between(0.5, 1.5)), d.between(0.15, 0.3), d.between(0.5, 4)}
}

// sediment falls onto a floor, which may attract or repel it.
func sediment(d *dice) model {
	g, a, D := d.parameter("g", 0.5, 1.5), d.parameter("a", -1, 3), d.parameter("D", 0.3, 0.8)
	x := overdamped("-g + a*exp(-2*x)", func(x float64) float64 { return -g + a*math.Exp(-2*x) }, D, Axis{Reflecting, 0, math.Inf(1)})
	return model{"sediment on a floor", x, at(d.between(1, 3)), d.between(0.2, 0.4), d.between(1.5, 6)}
}

// logisticGrowth tends to a gamma density of shape 2r/s² − 1, which is 7 or more.
func logisticGrowth(d *dice) model {
	r, K, s := d.parameter("r", 0.8, 1.5), d.parameter("K", 2, 4), d.parameter("s", 0.2, 0.44)
	x := variable{"x", "r*x*(1 - x/K)", "s*x", Equation{
		Drift: ofX(func(x float64) float64 { return r * x * (1 - x/K) }), Noise: ofX(func(x float64) float64 { return s * x }), Axis: positive}}
	return model{"logistic growth", []variable{x}, at(d.between(0.9, 1.4)), d.between(0.1, 0.13), d.between(1, 6)}
}

// blowtorch is Landauer's: a double well with one side heated.
func blowtorch(d *dice) model {
	D, h, c := d.parameter("D", 0.07, 0.15), d.parameter("h", 0.5, 2.5), d.parameter("c", -0.8, -0.3)
	x := variable{"x", "x - x^3", "sqrt(2*D*(1 + h*exp(-4*(x - c)^2)))", Equation{
		Drift: ofX(func(x float64) float64 { return x - cube(x) }),
		Noise: ofX(func(x float64) float64 { return math.Sqrt(2 * D * (1 + h*math.Exp(-4*(x-c)*(x-c)))) })}}
	return model{"blowtorch", []variable{x}, at(d.between(-1.2, 0)), d.between(0.15, 0.3), d.between(3, 20)}
}

// mergingHumps starts with two to four humps in one well.
func mergingHumps(d *dice) model {
	k, b := d.parameter("k", 0.5, 1.5), d.parameter("b", 0.02, 0.2)
	x := overdamped("-k*x - b*x^3", func(x float64) float64 { return -k*x - b*cube(x) }, d.parameter("D", 0.2, 1), Axis{})
	humps := 2 + d.random.IntN(3)
	var means [][]float64
	for i := range humps {
		place := -2.5 + 5*float64(i)/float64(humps-1)
		means = append(means, []float64{d.between(place-0.4, place+0.4)})
	}
	return model{"humps in one well", x, means, d.between(0.2, 0.45), d.between(0.3, 3)}
}

// slowEscape runs for about Kramers's time over a barrier of 4 to 5 D.
func slowEscape(d *dice) model {
	x := overdamped("x - x^3", func(x float64) float64 { return x - cube(x) }, d.parameter("D", 0.05, 0.0625), Axis{})
	return model{"slow escape", x, at(-1), d.between(0.15, 0.25), d.between(100, 400)}
}

// rampedTipping tilts a double well to about its fold, which is at 0.385.
func rampedTipping(d *dice) model {
	A, r, c := d.parameter("A", 0.3, 0.55), d.parameter("r", 0.2, 0.8), d.parameter("c", 3, 6)
	x := overdamped("x - x^3 + A*tanh(r*(t - c))", func(x float64) float64 { return x - cube(x) }, d.parameter("D", 0.03, 0.1), Axis{})
	x[0].Signal, x[0].Coupling = func(t float64) float64 { return math.Tanh(r * (t - c)) }, constant(A)
	return model{"ramped tipping", x, at(-1.1), d.between(0.12, 0.25), d.between(c+3, c+12)}
}

// interestRate is the CIR process, with Feller's ratio 2km/s² at 5 or more.
func interestRate(d *dice) model {
	k, m, s := d.parameter("k", 1, 2), d.parameter("m", 1, 2), d.parameter("s", 0.3, 0.63)
	x := variable{"x", "k*(m - x)", "s*sqrt(x)", Equation{
		Drift: ofX(func(x float64) float64 { return k * (m - x) }), Noise: ofX(func(x float64) float64 { return s * math.Sqrt(x) }), Axis: positive}}
	return model{"CIR", []variable{x}, at(d.between(1, 3)), d.between(0.1, 0.14), d.between(0.5, 3)}
}
