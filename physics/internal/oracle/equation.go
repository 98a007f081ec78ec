package oracle

import "math"

// maxDim is the most variables that a grid can afford.
const maxDim = 3

// Point is a state. Its entries beyond the number of variables are zero.
type Point [maxDim]float64

// Field is a function of the state.
type Field func(x Point) float64

// Equation is the Itô equation of one variable, dx = (Drift + Signal·Coupling) dt + Noise dW, with a dW of its own.
type Equation struct {
	Drift Field
	// Signal, which stays within [−1, 1], and Coupling are both nil if the drift does not depend on time.
	Signal   func(t float64) float64
	Coupling Field
	// Noise is nil for none.
	Noise Field
	Axis  Axis
}

// drift returns b(t, x).
func (e Equation) drift(t float64, x Point) float64 {
	if e.Signal == nil {
		return e.Drift(x)
	}
	return e.Drift(x) + e.Signal(t)*e.Coupling(x)
}

// diffusion returns D = σ²/2.
func (e Equation) diffusion(x Point) float64 {
	if e.Noise == nil {
		return 0
	}
	sigma := e.Noise(x)
	return sigma * sigma / 2
}

// Boundary is what happens at the ends of an axis.
type Boundary int

// Natural ends are those that the process never reaches, since its noise dies there. A Case's Text does not declare them.
const (
	Open Boundary = iota
	Periodic
	Reflecting
	Natural
)

// Axis is the range of a variable. The zero value is the whole line. Of two walls or natural ends, one may be infinite.
type Axis struct {
	Boundary  Boundary
	Low, High float64
}

// ends returns the range, which is infinite on an open axis.
func (a Axis) ends() (low, high float64) {
	if a.Boundary == Open {
		return math.Inf(-1), math.Inf(1)
	}
	return a.Low, a.High
}

// constant returns the field that is the same everywhere.
func constant(value float64) Field { return func(Point) float64 { return value } }

// thermal returns the noise √(2D).
func thermal(diffusion float64) Field { return constant(math.Sqrt(2 * diffusion)) }

// cosine returns the signal cos ωt.
func cosine(omega float64) func(t float64) float64 {
	return func(t float64) float64 { return math.Cos(omega * t) }
}

func cube(x float64) float64 { return x * x * x }
