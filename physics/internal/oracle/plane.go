package oracle

import "math"

// inTwoVariables are the families of even seeds.
var inTwoVariables = [...]family{
	bentChannel, vanDerPol, duffing, coupledPhases, rotatedWells, hopf, pendulum,
	shearedChannel, maierStein, fitzHughNagumo, kramers, competition, stirredHumps, brusselator,
}

// ofXY returns a function of the first two variables as a field.
func ofXY(f func(x, y float64) float64) Field { return func(p Point) float64 { return f(p[0], p[1]) } }

// diffusing returns a variable with the noise √(2D). The family defines D.
func diffusing(name, drift string, b func(x, y float64) float64, diffusion float64) variable {
	return variable{name, drift, "sqrt(2*D)", Equation{Drift: ofXY(b), Noise: thermal(diffusion)}}
}

// underdamped returns the position and the velocity of a unit mass, with the friction gamma at the temperature theta.
// The family defines those two.
func underdamped(force string, f func(x float64) float64, gamma, theta float64) []variable {
	return []variable{
		{"x", "v", "", Equation{Drift: ofXY(func(_, v float64) float64 { return v })}},
		{"v", force + " - gamma*v", "sqrt(2*gamma*theta)", Equation{
			Drift: ofXY(func(x, v float64) float64 { return f(x) - gamma*v }), Noise: thermal(gamma * theta)}},
	}
}

// bentChannel has U = x⁴/4 − x²/2 + k(y − bx²)²/2: two wells, joined along a parabola.
func bentChannel(d *dice) model {
	k, b, D := d.parameter("k", 1, 2.5), d.parameter("b", 0.3, 0.7), d.parameter("D", 0.06, 0.18)
	return model{"bent channel", []variable{
		diffusing("x", "x - x^3 + 2*k*b*x*(y - b*x^2)", func(x, y float64) float64 { return x - cube(x) + 2*k*b*x*(y-b*x*x) }, D),
		diffusing("y", "-k*(y - b*x^2)", func(x, y float64) float64 { return -k * (y - b*x*x) }, D),
	}, at(d.between(-1.1, -0.3), d.between(0, 0.6)), d.between(0.15, 0.25), d.between(3, 15)}
}

func vanDerPol(d *dice) model {
	mu, D := d.parameter("mu", 0.4, 1.5), d.parameter("D", 0.06, 0.25)
	return model{"van der Pol", []variable{
		diffusing("x", "y", func(_, y float64) float64 { return y }, D),
		diffusing("y", "mu*(1 - x^2)*y - x", func(x, y float64) float64 { return mu*(1-x*x)*y - x }, D),
	}, at(d.between(-2, 2), d.between(-1, 1)), d.between(0.25, 0.45), d.between(5, 25)}
}

// duffing has a hardening spring and periodic forcing.
func duffing(d *dice) model {
	k, b := d.parameter("k", -1, 1), d.parameter("b", 0.4, 1)
	xv := underdamped("-k*x - b*x^3", func(x float64) float64 { return -k*x - b*cube(x) }, d.parameter("gamma", 0.15, 0.5), d.parameter("theta", 0.2, 0.6))
	xv[1].forced(d.parameter("A", 0.2, 0.6), d.parameter("omega", 0.8, 1.5))
	return model{"forced Duffing", xv, at(d.between(-1, 1), d.between(-0.5, 0.5)), d.between(0.25, 0.4), d.between(6, 20)}
}

// coupledPhases are two pinned and driven rotors, on a torus.
func coupledPhases(d *dice) model {
	f, g, a := d.parameter("f", 0.5, 1.5), d.parameter("g", -0.5, 1), d.parameter("a", 0.3, 1)
	K, D := d.parameter("K", 0.3, 1), d.parameter("D", 0.15, 0.5)
	xy := []variable{
		diffusing("x", "f - a*sin(x) + K*sin(y - x)", func(x, y float64) float64 { return f - a*math.Sin(x) + K*math.Sin(y-x) }, D),
		diffusing("y", "g - a*sin(y) + K*sin(x - y)", func(x, y float64) float64 { return g - a*math.Sin(y) + K*math.Sin(x-y) }, D),
	}
	xy[0].Axis, xy[1].Axis = turn, turn
	return model{"coupled phases", xy, at(d.between(1, 5), d.between(1, 5)), d.between(0.3, 0.6), d.between(3, 15)}
}

// rotatedWells has a tilted double well along u and a spring along w, which are x and y turned by phi.
func rotatedWells(d *dice) model {
	phi, k, f, D := d.parameter("phi", 0.3, 1.3), d.parameter("k", 0.5, 4), d.parameter("f", -0.08, 0.08), d.parameter("D", 0.07, 0.2)
	s, c := math.Sincos(phi)
	along := func(x, y float64) float64 { return c*x + s*y - cube(c*x+s*y) + f }
	across := func(x, y float64) float64 { return -k * (c*y - s*x) }
	d.define("u", "cos(phi)*x + sin(phi)*y")
	d.define("w", "cos(phi)*y - sin(phi)*x")
	return model{"rotated wells", []variable{
		diffusing("x", "cos(phi)*(u - u^3 + f) + sin(phi)*k*w", func(x, y float64) float64 { return c*along(x, y) - s*across(x, y) }, D),
		diffusing("y", "sin(phi)*(u - u^3 + f) - cos(phi)*k*w", func(x, y float64) float64 { return s*along(x, y) + c*across(x, y) }, D),
	}, at(d.between(-1, 0), d.between(-1, 0)), d.between(0.15, 0.3), d.between(3, 20)}
}

// hopf is the normal form dz = (mu + iω − (1 + ib)|z|²)z dt.
func hopf(d *dice) model {
	mu, omega, b, D := d.parameter("mu", 0.5, 1.5), d.parameter("omega", 1, 3), d.parameter("b", -0.5, 1), d.parameter("D", 0.03, 0.15)
	d.define("q", "x^2 + y^2")
	return model{"Hopf", []variable{
		diffusing("x", "(mu - q)*x - (omega - b*q)*y", func(x, y float64) float64 { return (mu-x*x-y*y)*x - (omega-b*(x*x+y*y))*y }, D),
		diffusing("y", "(mu - q)*y + (omega - b*q)*x", func(x, y float64) float64 { return (mu-x*x-y*y)*y + (omega-b*(x*x+y*y))*x }, D),
	}, at(d.between(0, 1.2), 0), d.between(0.15, 0.3), d.between(4, 25)}
}

// pendulum has a steady torque, as a Josephson junction has a bias.
func pendulum(d *dice) model {
	f := d.parameter("f", 0, 0.6)
	xv := underdamped("f - sin(x)", func(x float64) float64 { return f - math.Sin(x) }, d.parameter("gamma", 0.25, 0.8), d.parameter("theta", 0.3, 0.8))
	xv[0].Axis = circle
	return model{"pendulum", xv, at(d.between(-2, 2), d.between(-1, 1.5)), d.between(0.25, 0.5), d.between(4, 20)}
}

// shearedChannel holds a heavy particle in a trap, in Poiseuille's flow between two walls.
func shearedChannel(d *dice) model {
	u, k, g, D := d.parameter("u", 0.5, 2.5), d.parameter("k", 0.3, 1), d.parameter("g", 0, 0.4), d.parameter("D", 0.15, 0.4)
	xy := []variable{
		diffusing("x", "u*(1 - y^2) - k*x", func(x, y float64) float64 { return u*(1-y*y) - k*x }, D),
		diffusing("y", "-g", func(_, _ float64) float64 { return -g }, D),
	}
	xy[1].Axis = Axis{Reflecting, -1, 1}
	return model{"sheared channel", xy, at(0, d.between(-0.5, 0.5)), d.between(0.15, 0.3), d.between(1, 6)}
}

// maierStein has two wells, and is a gradient only if a = mu.
func maierStein(d *dice) model {
	a, mu, D := d.parameter("a", 2, 6), d.parameter("mu", 0.7, 1.5), d.parameter("D", 0.06, 0.15)
	return model{"Maier-Stein", []variable{
		diffusing("x", "x - x^3 - a*x*y^2", func(x, y float64) float64 { return x - cube(x) - a*x*y*y }, D),
		diffusing("y", "-mu*(1 + x^2)*y", func(x, y float64) float64 { return -mu * (1 + x*x) * y }, D),
	}, at(d.between(-1.2, -0.6), d.between(-0.3, 0.3)), d.between(0.15, 0.25), d.between(4, 20)}
}

// fitzHughNagumo is excitable below a current of about 0.33, and oscillates above it.
func fitzHughNagumo(d *dice) model {
	I, eps, D, s := d.parameter("I", 0.1, 0.5), d.parameter("eps", 0.08, 0.25), d.parameter("D", 0.04, 0.12), d.parameter("s", 0.07, 0.15)
	return model{"FitzHugh-Nagumo", []variable{
		diffusing("v", "v - v^3/3 - u + I", func(v, u float64) float64 { return v - cube(v)/3 - u + I }, D),
		{"u", "eps*(v + 0.7 - 0.8*u)", "s", Equation{Drift: ofXY(func(v, u float64) float64 { return eps * (v + 0.7 - 0.8*u) }), Noise: constant(s)}},
	}, at(d.between(-1.3, -0.5), d.between(-0.7, -0.2)), d.between(0.15, 0.25), d.between(8, 40)}
}

// kramers escapes with inertia over a barrier of 1.5 to 4.5 times the temperature.
func kramers(d *dice) model {
	a := d.parameter("a", 1, 2)
	xv := underdamped("a*(x - x^3)", func(x float64) float64 { return a * (x - cube(x)) }, d.parameter("gamma", 0.4, 1.5), d.parameter("theta", a/18, a/6))
	return model{"Kramers", xv, at(-1, d.between(-0.3, 0.6)), d.between(0.15, 0.3), d.between(8, 40)}
}

// competition is Lotka and Volterra's, between two species that coexist in a noisy environment.
func competition(d *dice) model {
	r, a, b, s := d.parameter("r", 0.8, 1.5), d.parameter("a", 0.2, 0.5), d.parameter("b", 0.2, 0.5), d.parameter("s", 0.15, 0.28)
	return model{"competing species", []variable{
		{"x", "x*(1 - x - a*y)", "s*x", Equation{Drift: ofXY(func(x, y float64) float64 { return x * (1 - x - a*y) }),
			Noise: ofXY(func(x, _ float64) float64 { return s * x }), Axis: positive}},
		{"y", "r*y*(1 - y - b*x)", "s*y", Equation{Drift: ofXY(func(x, y float64) float64 { return r * y * (1 - y - b*x) }),
			Noise: ofXY(func(_, y float64) float64 { return s * y }), Axis: positive}},
	}, at(d.between(0.6, 1.3), d.between(0.6, 1.3)), d.between(0.06, 0.085), d.between(2, 10)}
}

// stirredHumps starts with two to four humps round an anharmonic trap that turns them.
func stirredHumps(d *dice) model {
	k, b, omega, D := d.parameter("k", 0.3, 1), d.parameter("b", 0.03, 0.2), d.parameter("omega", 0.5, 2), d.parameter("D", 0.1, 0.4)
	humps := 2 + d.random.IntN(3)
	var means [][]float64
	for i := range humps {
		s, c := math.Sincos(2 * math.Pi * (float64(i) + d.between(0, 0.4)) / float64(humps))
		radius := d.between(1.5, 2.5)
		means = append(means, []float64{rounded(radius * c), rounded(radius * s)})
	}
	return model{"stirred humps", []variable{
		diffusing("x", "-k*x - b*x^3 - omega*y", func(x, y float64) float64 { return -k*x - b*cube(x) - omega*y }, D),
		diffusing("y", "-k*y - b*y^3 + omega*x", func(x, y float64) float64 { return -k*y - b*cube(y) + omega*x }, D),
	}, means, d.between(0.25, 0.45), d.between(0.5, 3)}
}

// brusselator lies just beyond its Hopf bifurcation, which is at b = 2.
func brusselator(d *dice) model {
	b, D := d.parameter("b", 2.05, 2.5), d.parameter("D", 0.005, 0.015)
	return model{"Brusselator", []variable{
		diffusing("x", "1 - (b + 1)*x + x^2*y", func(x, y float64) float64 { return 1 - (b+1)*x + x*x*y }, D),
		diffusing("y", "b*x - x^2*y", func(x, y float64) float64 { return b*x - x*x*y }, D),
	}, at(d.between(0.8, 1.3), d.between(1.5, 2.3)), d.between(0.1, 0.18), d.between(5, 15)}
}
