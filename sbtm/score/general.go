package score

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// general is the model for a D that depends on the state, for rings and for walls. It has the scalar features g of
// variables, on inputs in which a ring's angle is its cosine and sine. It fits the velocity v = b − u beside the score, from
//
//	E[ψ v] = E[ψ b + D∇ψ],    E[ψ s] = −E[∇ψ],
//
// which need no derivative of D. For a free variable, ψ = g and u is a sum of the g. At a wall the velocity must vanish,
// so v is a sum of w·g, for a window w that is zero there. The test functions must vanish too: ψ = w·g for v, and w²·g for s.
// At a natural end no boundary term arises, so ψ = g serves for v, and keeps the moments exact.
type general struct{ Model }

// walls lists the variables that have a Gram matrix of their own, weighted by their windows.
func (m general) walls() (list []int) {
	for a, axis := range m.Axes {
		if axis.Walled() {
			list = append(list, a)
		}
	}
	return list
}

// groups lists the variables of each Gram matrix.
func (m general) groups() (groups [][]int) {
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
func (m general) owners() (owners []int) {
	for a := range m.Dim {
		if owners = append(owners, a); m.axis(a).Boundary == Periodic {
			owners = append(owners, a)
		}
	}
	return owners
}

func (m general) counts() (features, exact int) {
	exact = 1 + len(m.owners())
	return exact + variables(m).drifts() + m.Features, exact
}

func (m general) lengths() (frame, theta int) {
	inputs := len(m.owners())
	features, _ := m.counts()
	return 4*m.Dim + (inputs+m.Features)*(1+inputs), 2 * m.Dim * features
}

// frame holds the mean of the open variables, the inputs' mean and whitening, the windows' widths, and what variables has.
func (m general) frame(cloud Cloud) ([]float64, error) {
	owners := m.owners()
	n, _ := cloud.Samples.Dims()
	anchor, widths, inputs := make([]float64, m.Dim), linalg.Deviations(cloud.Covariance), mat.NewDense(n, len(owners), nil)
	var plain, rings []int
	for a := range m.Dim {
		e, axis := slices.Index(owners, a), m.axis(a)
		switch axis.Boundary {
		case Open:
			anchor[a] = cloud.Mean[a]
		case Natural:
			widths[a] = cloud.Mean[a] - axis.Low
		}
		if axis.Boundary == Periodic {
			rings = append(rings, e)
		} else {
			plain = append(plain, e)
		}
		for i := range n {
			row, x := inputs.RawRowView(i), cloud.Samples.At(i, a)
			if row[e] = x - anchor[a]; axis.Boundary == Periodic {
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
		return nil, errCollapsed
	}
	for i := range n {
		floats.Sub(inputs.RawRowView(i), mean)
	}
	return slices.Concat(anchor, mean, linalg.Flat(whitening.Inverse), widths, driftFrame(cloud), m.units(inputs, plain, whitening)), nil
}

// features returns g [features, m], its gradient [features, Dim, m], and each variable's window with its slope, as [Dim, m].
func (m general) features(frame *graph.Node, p Points) (g, gradient, window, windowSlope *graph.Node) {
	count, points, read := len(m.owners()), p.X.Shape().Dim(1), device.Read(frame)
	anchor, mean, whitening, widths := read.Next(m.Dim, 1), read.Next(count, 1), read.Next(count, count), read.Next(m.Dim, 1)
	var inputs, slopes, windows []*graph.Node
	for a, x := range graph.Split(p.X, 0, m.Dim) {
		axis := m.axis(a)
		windows = append(windows, axis.window(x, device.Rows(widths, a, a+1)))
		if axis.Boundary != Periodic {
			inputs, slopes = append(inputs, graph.Sub(x, device.Rows(anchor, a, a+1))), append(slopes, graph.OnesLike(x))
			continue
		}
		rate := 2 * math.Pi / (axis.High - axis.Low)
		angle := graph.MulScalar(graph.SubScalar(x, axis.Low), rate)
		cos, sin := graph.Cos(angle), graph.Sin(angle)
		inputs, slopes = append(inputs, cos, sin), append(slopes, graph.MulScalar(sin, -rate), graph.MulScalar(cos, rate))
	}
	narrow := func(x *graph.Node) *graph.Node {
		if m.Single {
			return graph.ConvertDType(x, dtypes.Float32)
		}
		return x
	}
	// Gradients are taken per window width, so that float32 holds them in any units.
	z := narrow(graph.MatMul(whitening, graph.Sub(device.Stack(inputs...), mean)))
	chain := graph.Mul(graph.ExpandAxes(graph.Transpose(graph.Mul(derive.Selection(mean, m.Dim, m.owners()), widths), 0, 1), 2), graph.ExpandAxes(device.Stack(slopes...), 1))
	dz := narrow(graph.Einsum("ze,eam->zam", whitening, chain))
	one := graph.OnesLike(device.Rows(z, 0, 1))
	values, gradients := []*graph.Node{one, z}, []*graph.Node{graph.ZerosLike(device.Rows(dz, 0, 1)), dz}
	if drift := read.Next(2 * m.Dim); m.UsesJacobian() {
		value, jacobian := standardDrift(device.Read(drift), p)
		values, gradients = append(values, narrow(value)), append(gradients, narrow(graph.Mul(jacobian, graph.ExpandAxes(widths, 0))))
	}
	if m.Features > 0 {
		units := narrow(read.Next(m.Features, 1+count))
		value := graph.Tanh(graph.MatMul(units, device.Stack(one, z)))
		along := graph.Reshape(graph.MatMul(device.Columns(units, 1, 1+count), graph.Reshape(dz, count, -1)), m.Features, m.Dim, points)
		values, gradients = append(values, value), append(gradients, graph.Mul(graph.ExpandAxes(graph.OneMinus(graph.Square(value)), 1), along))
	}
	window = device.Stack(windows...)
	return graph.Concatenate(values, 0), graph.Concatenate(gradients, 0), window, derive.Gradient(window, p.X)
}

// window returns a function of x [1, m] that is of order one among the samples, and vanishes at the axis's walls.
func (a Axis) window(x, width *graph.Node) *graph.Node {
	if a.Boundary == Natural {
		return graph.Div(graph.SubScalar(x, a.Low), width)
	}
	w := graph.OnesLike(x)
	for i, wall := range []float64{a.Low, a.High} {
		if a.Boundary == Reflecting && !math.IsInf(wall, 0) {
			w = graph.Mul(w, graph.Tanh(graph.MulScalar(graph.Div(graph.SubScalar(x, wall), width), 1-2*i)))
		}
	}
	return w
}

// widths returns those of the frame, as [Dim, 1].
func (m general) widths(frame *graph.Node) *graph.Node {
	read, inputs := device.Read(frame), len(m.owners())
	read.Next(m.Dim + inputs*(1+inputs))
	return read.Next(m.Dim, 1)
}

// sums returns for each group its Gram matrix, then for each feature the right-hand sides of its variables' s and u.
// For a walled variable the latter is that of −v.
func (m general) sums(frame *graph.Node, p Points) *graph.Node {
	g, gradient, window, windowSlope := m.features(frame, p)
	widths, features := m.widths(frame), g.Shape().Dim(0)
	// against returns Σ (weight·g + field·∇g) over the points, for weight [1, m] and field [Dim, m], in float64.
	against := func(weight, field *graph.Node) *graph.Node {
		slopes := graph.MatMul(widen(graph.Reshape(gradient, features, -1)), graph.Reshape(graph.Div(field, widths), -1))
		return graph.Reshape(graph.Add(graph.MatMul(widen(g), graph.Reshape(weight, -1)), slopes), features, 1)
	}
	var packed []*graph.Node
	for _, group := range m.groups() {
		var scores, fluxes []*graph.Node
		var gramWeight *graph.Node
		for _, a := range group {
			w, slope := device.Rows(window, a, a+1), device.Rows(windowSlope, a, a+1)
			test, testSlope, drift := graph.OnesLike(w), graph.ZerosLike(w), graph.ZerosLike(w)
			if m.axis(a).Boundary == Reflecting {
				test, testSlope = w, slope
			}
			if m.axis(a).Walled() {
				drift = device.Rows(p.Drift, a, a+1)
			}
			gramWeight = graph.Mul(w, test)
			column := graph.Reshape(device.Rows(p.Diffusion, a, a+1), m.Dim, -1)
			scores = append(scores, against(graph.Add(graph.Mul(slope, test), graph.Mul(w, testSlope)), graph.Mul(derive.Selection(w, m.Dim, []int{a}), gramWeight)))
			fluxes = append(fluxes, against(graph.Add(graph.Mul(test, drift), graph.Mul(device.Rows(column, a, a+1), testSlope)), graph.Mul(column, test)))
		}
		gram := graph.Einsum("km,lm->kl", graph.Mul(g, graph.ConvertDType(gramWeight, g.DType())), g)
		packed = append(packed, widen(gram), join(append(scores, fluxes...)...))
	}
	return device.Pack(packed...)
}

// solve returns the coefficients as [2, Dim, features]: those of s, then those of u or −v.
func (m general) solve(sums []float64, n int, ridge float64) (theta []float64, rounded bool, err error) {
	features, exact := m.counts()
	theta = make([]float64, 2*m.Dim*features)
	for _, group := range m.groups() {
		sides := 2 * len(group)
		solution, spoilt, err := m.solveNormal(sums[:features*(features+sides)], features, exact, n, ridge)
		if err != nil {
			return nil, false, err
		}
		for i, value := range solution {
			side := i % sides
			theta[(side/len(group)*m.Dim+group[side%len(group)])*features+i/sides] = value
		}
		sums, rounded = sums[features*(features+sides):], rounded || spoilt
	}
	return theta, rounded, nil
}

func (m general) flux(frame, theta *graph.Node, p Points) (score, flux, divergence *graph.Node) {
	g, gradient, window, windowSlope := m.features(frame, p)
	both := graph.Split(graph.Reshape(theta, 2*m.Dim, -1), 0, 2)
	score, flux = graph.MatMul(both[0], widen(g)), graph.MatMul(both[1], widen(g))
	slopes := graph.Div(graph.Einsum("ak,kam->am", both[1], widen(gradient)), m.widths(frame))
	flux, slopes = graph.Mul(window, flux), graph.Add(graph.Mul(window, slopes), graph.Mul(windowSlope, flux))
	divergence = graph.ReduceSum(slopes, 0)
	for _, a := range m.walls() { // there u = b − v
		flux = graph.Add(flux, graph.Mul(derive.Selection(flux, m.Dim, []int{a}), device.Rows(p.Drift, a, a+1)))
		divergence = graph.Add(divergence, graph.Reshape(graph.Slice(p.Jacobian, graph.AxisElem(a), graph.AxisElem(a)), -1))
	}
	return score, flux, divergence
}
