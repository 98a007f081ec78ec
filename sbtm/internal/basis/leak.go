package basis

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/spline"
)

// Leaky is a basis that can move the survivors of absorbing walls in one variable, without losing a sample.
//
// Let p be their density, F its integral, and j₀ and j₁ the rates at which it leaves below and above. The velocity
//
//	u = v + [j₀(1 − F) − j₁F]/p
//
// keeps each sample at its quantile. Unlike the flow's own v, it is finite at a wall, and moves with it: that condition gives j.
// Its equations are those of v, with ∫ψ[j₀(1 − F) − j₁F]dx added for each test function ψ.
type Leaky interface {
	Basis
	// SolveLeaking is Solve with u in the place of v. It also gives each wall's j.
	SolveLeaking(frame, sums []float64, ridge float64, leak Leak) (theta, outflow []float64, rounded bool, err error)
}

// Leak is all the samples in rising order, and the place and the velocity of each of Spec.Walls.
// Drifts and Diffusions are those at the samples, if the noise dies at a wall.
type Leak struct{ Sorted, Places, Velocities, Drifts, Diffusions []float64 }

// escape returns j for a wall at which the noise dies. Any j then leaves u finite there, so it is read off the samples within a width:
// j = (D/d − b)p as the distance d goes to zero, by a kernel that is exact for quadratics.
func (l Leak) escape(place, inwards, width float64) (j float64) {
	for i, x := range l.Sorted {
		if d := inwards * (x - place); d > 0 && d < width {
			u := d / width
			j += (l.Diffusions[i]/d - inwards*l.Drifts[i]) * 15 * (1 - u) * (1 - u) * (1 - 6*u + 7*u*u)
		}
	}
	return max(0, j/width/float64(len(l.Sorted)))
}

// share returns F, interpolated between the samples.
func (l Leak) share(x float64) float64 {
	k, n := sort.SearchFloat64s(l.Sorted, x), len(l.Sorted)
	if k == 0 || k == n {
		return float64(k) / float64(n)
	}
	return (float64(k) - 0.5 + (x-l.Sorted[k-1])/(l.Sorted[k]-l.Sorted[k-1])) / float64(n)
}

// nearness is one for a wall that the samples have reached, and falls smoothly to zero as their tail draws away. Nothing then leaves.
func (l Leak) nearness(place float64, upper bool) float64 {
	const tail = 16 // samples. Beside a wall that absorbs, the gap is a fifth of their spread
	n := len(l.Sorted)
	first, last := l.Sorted[0], l.Sorted[min(tail, n/2)]
	if upper {
		first, last = l.Sorted[n-1], l.Sorted[n-1-min(tail, n/2)]
	}
	r := min(max(2*(first-place)/(last-first)-1, 0), 1)
	return 1 - r*r*(3-2*r)
}

func (l local) SolveLeaking(frame, sums []float64, ridge float64, leak Leak) (theta, outflow []float64, rounded bool, err error) {
	n := len(leak.Sorted)
	theta, rounded, err = l.Solve(frame, sums, n, ridge)
	s, outflow := l.sumsOf(frame, sums), make([]float64, len(l.Walls))
	var near []int // the walls with noise that the samples have reached
	for w, wall := range l.Walls {
		axis, place, knots := l.axis(0), leak.Places[w], s.grid[0].Knots
		if cells := min(2, len(knots)-1); axis.Boundary == space.Natural && (place == axis.Low || place == axis.High) && leak.Drifts != nil {
			width := map[bool]float64{false: knots[cells] - knots[0], true: knots[len(knots)-1] - knots[len(knots)-1-cells]}[wall.Upper]
			outflow[w] = leak.escape(place, space.Inwards(wall.Upper), width) * leak.nearness(place, wall.Upper)
		} else if leak.nearness(place, wall.Upper) > 0 && s.frame.noisy(0) {
			near = append(near, w)
		}
	}
	if err != nil || near == nil && floats.Sum(outflow) == 0 {
		return theta, outflow, rounded, err
	}
	cells, fields := l.split(theta)
	moments := s.moments(s.gram[0])
	matrix, _, err := s.factor(moments, ridge*float64(n), s.smoothing(moments, cells[0]))
	if err != nil {
		return nil, nil, false, err
	}
	for w, j := range outflow {
		if j > 0 {
			floats.AddScaled(fields[1], j, s.solve(matrix, s.leakSide(leak, w)))
		}
	}
	if near == nil {
		return theta, outflow, rounded, nil
	}
	responses := linalg.Map(near, func(w int) []float64 { return s.solve(matrix, s.leakSide(leak, w)) })
	slopes, wanted := mat.NewDense(len(near), len(near), nil), mat.NewVecDense(len(near), nil)
	for i, w := range near {
		velocity := func(negated []float64) float64 {
			return -s.window(leak.Places[w]) * spline.Apply(negated, s.grid[0].ValuesAt(leak.Places[w:w+1]))[0]
		}
		slopes.SetRow(i, linalg.Map(responses, velocity))
		wanted.SetVec(i, leak.Velocities[w]-velocity(fields[1]))
	}
	var j mat.VecDense
	if err := j.SolveVec(slopes, wanted); err != nil && !linalg.Finite(j.RawVector().Data...) {
		return nil, nil, false, errSingular
	}
	for i, w := range near {
		outflow[w] = max(j.AtVec(i), 0) * leak.nearness(leak.Places[w], l.Walls[w].Upper)
		floats.AddScaled(fields[1], outflow[w], responses[i])
	}
	return theta, outflow, rounded, nil
}

// leakSide returns n∫ψ(1 − F)dx from a lower wall on, or −n∫ψF dx up to an upper one, for each spline's test function.
func (s localSums) leakSide(leak Leak, w int) []float64 {
	const order = 4
	n, upper := len(leak.Sorted), s.Walls[w].Upper
	low, high := leak.Places[w], leak.Sorted[n-1]
	if upper {
		low, high = leak.Sorted[0], leak.Places[w]
	}
	cuts := slices.DeleteFunc(slices.Clone(s.grid[0].Knots), func(knot float64) bool { return knot <= low || knot >= high })
	cuts = slices.Concat([]float64{low}, cuts, []float64{high})
	nodes, weights := make([]float64, order*(len(cuts)-1)), make([]float64, order*(len(cuts)-1))
	for c := 0; c < len(cuts)-1 && low < high; c++ {
		quad.Legendre{}.FixedLocations(nodes[order*c:][:order], weights[order*c:][:order], cuts[c], cuts[c+1])
	}
	for k, x := range nodes {
		weights[k] *= float64(n) * (linalg.Indicator(!upper) - leak.share(x))
		if s.axis(0).Boundary == space.Reflecting {
			weights[k] *= s.window(x)
		}
	}
	return spline.Apply(weights, s.grid[0].ValuesAt(nodes).Transposed())
}

// window is that of windows on the host, for one variable. It has an end on one side at most, since a wall stands on the other.
func (s localSums) window(x float64) float64 {
	axis := s.axis(0)
	distance := min(x-axis.Low, axis.High-x) / s.frame.windows[0]
	switch axis.Boundary {
	case space.Reflecting:
		return math.Tanh(distance)
	case space.Natural:
		return distance
	}
	return 1
}
