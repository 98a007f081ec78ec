package basis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
)

// windowed is the basis for a D that depends on the state, for rings and for walls. It has the scalar features g of
// variables, on inputs in which a ring's angle is its cosine and sine. It fits the velocity v = b − u beside the score, from
//
//	E[ψ v] = E[ψ b + D∇ψ],    E[ψ s] = −E[∇ψ],
//
// which need no derivative of D. For a free variable, ψ = g and u is a sum of the g. At a wall the velocity must vanish,
// so v is a sum of w·g, for a window w that is zero there. The test functions must vanish too: ψ = w·g for v, and w²·g for s.
// At a natural end no boundary term arises, so ψ = g serves for v, and keeps the moments exact.
type windowed struct{ Spec }

// ringGuard keeps a ring's cosine and sine apart in float32. On a short arc they are almost one feature.
const ringGuard = 1e-6

// groups lists the variables of each Gram matrix.
func (m windowed) groups() (groups [][]int) {
	var free []int
	for a := range m.Dim {
		if m.axis(a).Walled() {
			groups = append(groups, []int{a})
		} else {
			free = append(free, a)
		}
	}
	if free != nil {
		groups = append(groups, free)
	}
	return groups
}

// owners gives the variable of each input.
func (m windowed) owners() (owners []int) {
	for a := range m.Dim {
		owners = append(owners, a)
		if m.axis(a).Boundary == space.Periodic {
			owners = append(owners, a)
		}
	}
	return owners
}

func (m windowed) counts() (features, exact int) {
	exact = 1 + len(m.owners())
	return exact + m.drifts() + m.Features, exact
}

// drifts is the number of drift features. A wall needs the drift's Jacobian anyway.
func (m windowed) drifts() int {
	if variables(m).usesJacobian() || slices.ContainsFunc(m.Axes, space.Axis.Walled) {
		return m.Dim
	}
	return 0
}

func (m windowed) Traits() Traits {
	const cubes = 8 // arrays [Dim, Dim, Dim, m] that the sums hold at once
	inputs := len(m.owners())
	features, _ := m.counts()
	anchor, whitening, widths, drift, units := m.Dim, inputs*(1+inputs), m.Dim, 2*m.Dim, m.Features*(1+inputs)
	return Traits{Size: features, Width: 2*features + cubes*m.Dim*m.Dim*m.Dim, FrameLength: anchor + whitening + widths + drift + units,
		ThetaLength: 2 * m.Dim * features, Jacobian: m.drifts() > 0, Subset: true, CostlyDesign: m.Features > 0, FitsFlux: true}
}

// Frame holds the mean of the open variables, the inputs' mean and whitening, the windows' widths, and what variables has.
func (m windowed) Frame(cloud equation.Cloud) ([]float64, error) {
	owners := m.owners()
	n, _ := cloud.Samples.Dims()
	anchor, widths, inputs := make([]float64, m.Dim), linalg.Deviations(cloud.Covariance), mat.NewDense(n, len(owners), nil)
	var plain, rings []int
	for a := range m.Dim {
		e, axis := slices.Index(owners, a), m.axis(a)
		switch axis.Boundary {
		case space.Open:
			anchor[a] = cloud.Mean[a]
		case space.Natural:
			widths[a] = min(cloud.Mean[a]-axis.Low, axis.High-cloud.Mean[a])
		}
		if axis.Boundary == space.Periodic {
			rings = append(rings, e)
		} else {
			plain = append(plain, e)
		}
		for i := range n {
			row, x := inputs.RawRowView(i), cloud.Samples.At(i, a)
			row[e] = x - anchor[a]
			if axis.Boundary == space.Periodic {
				row[e+1], row[e] = math.Sincos(2 * math.Pi * (x - axis.Low) / (axis.High - axis.Low))
			}
		}
	}
	mean, covariance := linalg.Moments(inputs)
	for _, e := range rings { // one scale for both, or a short arc's curvature would be blown up
		total := covariance.At(e, e) + covariance.At(e+1, e+1)
		covariance.SetSym(e, e, total)
		covariance.SetSym(e+1, e+1, total)
		covariance.SetSym(e, e+1, 0)
	}
	whitening, err := linalg.NewRoot(covariance)
	if err != nil || whitening.Singular {
		return nil, equation.ErrFlat
	}
	for i := range n {
		floats.Sub(inputs.RawRowView(i), mean)
	}
	return slices.Concat(anchor, mean, linalg.Flat(whitening.Inverse), widths, driftFrame(cloud), m.units(inputs, plain, whitening)), nil
}

// Solve returns the coefficients as [2, Dim, features]: those of s, then those of u or −v.
func (m windowed) Solve(sums []float64, n int, ridge float64) (theta []float64, rounded bool, err error) {
	features, exact := m.counts()
	theta = make([]float64, 2*m.Dim*features)
	groups, p := device.Cursor(sums), penalty{exact: exact, ridge: ridge}
	if m.Single && len(m.owners()) > m.Dim {
		p.guard = ringGuard
	}
	for _, group := range m.groups() {
		sides := 2 * len(group)
		solution, spoilt, err := m.solveNormal(groups.Next(features*(features+sides)), features, n, p)
		if err != nil {
			return nil, false, err
		}
		for i, value := range solution {
			side := i % sides
			theta[(side/len(group)*m.Dim+group[side%len(group)])*features+i/sides] = value
		}
		rounded = rounded || spoilt
	}
	return theta, rounded, nil
}
