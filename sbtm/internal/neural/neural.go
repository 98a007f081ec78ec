package neural

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Network is an Architecture, as Clone gives it, at work on one problem. Dim, Bodies and Single are as in basis.Spec.
type Network struct {
	Architecture
	Dim, Bodies int
	Single      bool
	// Timed gives the perceptrons a clock as one more input.
	Timed bool
}

// perceptrons returns one, or for Pairs U₁ and U₂, or for Own none.
func (n Network) perceptrons() []perceptron {
	layers := func(in, out int) perceptron {
		if n.Timed {
			in++
		}
		return slices.Concat([]int{in}, n.Hidden, []int{out})
	}
	switch q := n.Dim / n.Bodies; {
	case n.Form == Own:
		return nil
	case n.Form == Pairs:
		return []perceptron{layers(q, 1), layers(2*q, 1)}
	case n.Form == Potential:
		return []perceptron{layers(n.Dim, 1)}
	case n.Outputs != nil:
		return []perceptron{layers(n.Dim, len(n.Outputs))}
	}
	return []perceptron{layers(n.Dim, n.Dim)}
}

// Size is the number of weights.
func (n Network) Size() (count int) {
	for _, p := range n.perceptrons() {
		count += p.size()
	}
	for _, w := range n.Weights {
		rows, columns := w.Dims()
		count += rows * columns
	}
	return count
}

// Lengths returns the lengths of a Frame and of the weights.
func (n Network) Lengths() (frame, theta int) {
	q := n.Dim / n.Bodies
	frame = 1 + 2*q
	if n.guesses() {
		frame += q + 2*q*q
	}
	return frame, n.Size()
}

// ActivationWidth is about how many numbers a graph of the network's flux or loss holds for one sample.
func (n Network) ActivationWidth() int {
	const layersHeld = 16 // measured
	return layersHeld * n.Width()
}

// Width is about how many numbers a layer of the score's Jacobian holds for one sample.
func (n Network) Width() int {
	width, copies := slices.Max(append([]int{32, n.Dim / n.Bodies}, n.Hidden...)), n.Dim
	if n.Form == Pairs {
		copies = 2 * n.Dim * (n.Bodies - 1)
	}
	if n.Odd {
		copies *= 2
	}
	return width * copies
}

// Start returns the weights before any training.
func (n Network) Start(seed uint64) (theta []float64) {
	random := rand.New(rand.NewPCG(seed, 1))
	for _, p := range n.perceptrons() {
		theta = append(theta, p.start(random, !n.Raw)...)
	}
	for _, w := range n.Weights {
		theta = append(theta, linalg.Flat(w)...)
	}
	return theta
}

// Frame returns the numbers that place the network on a cloud: the clock, one body's mean and log deviations,
// and for a Timed network what its guess needs.
func (n Network) Frame(cloud equation.Cloud, clock float64) ([]float64, error) {
	q := n.Dim / n.Bodies
	frame := append([]float64{clock}, make([]float64, 2*q)...)
	if n.Raw {
		return frame, nil
	}
	if n.Odd { // the antithetic images cancel the means
		cloud.Mean, cloud.DriftMean = make([]float64, q), make([]float64, q)
	}
	for a, deviation := range linalg.Deviations(cloud.Covariance) {
		frame[1+a], frame[1+q+a] = cloud.Mean[a], math.Log(deviation)
	}
	if !linalg.Finite(frame...) {
		return nil, equation.ErrFlat
	}
	if !n.guesses() {
		return frame, nil
	}
	guess, err := guessFrame(cloud)
	return append(frame, guess...), err
}

// Field is a network's score at one time, as graphs on points [Dim, m] in float64.
type Field struct{ parts []part }

// part is a term of a score: a field f on groups of variables, such as a body or a pair.
type part struct {
	f       func(groups *graph.Node) *graph.Node
	outputs []int // the rows of f that are not zero; nil for all
	// gather maps x to [group, runs·m], and scatter adds a field on the groups back up to [Dim, m].
	gather, scatter func(*graph.Node) *graph.Node
	weight          float64
}

// At returns the score for the weights theta, a Frame, and the time. drift gives b [Dim, m] at that time.
func (n Network) At(theta, frame, t *graph.Node, drift func(x *graph.Node) *graph.Node) Field {
	if n.Form == Own {
		return Field{[]part{whole(n.own(theta, t), nil)}}
	}
	if n.Single {
		theta = graph.ConvertDType(theta, dtypes.Float32)
	}
	q, weights, read := n.Dim/n.Bodies, device.Read(theta), device.Read(frame)
	clock, mean, scale := graph.ConvertDType(read.Next(), theta.DType()), read.Next(q, 1), graph.Exp(graph.Neg(read.Next(q, 1)))
	var fields []func(*graph.Node) *graph.Node
	for _, p := range n.perceptrons() {
		fields = append(fields, n.field(p.read(weights), clock, mean, scale))
	}
	parts := []part{whole(fields[0], n.Outputs)}
	if n.Form == Pairs {
		parts = n.pairParts(fields[0], fields[1])
	}
	if n.guesses() {
		parts = append(parts, whole(n.guess(mean, read, drift), n.Outputs))
	}
	return Field{parts}
}

// whole is the part whose one group is all the variables.
func whole(f func(*graph.Node) *graph.Node, outputs []int) part {
	same := func(x *graph.Node) *graph.Node { return x }
	return part{f: f, outputs: outputs, gather: same, scatter: same, weight: 1}
}

// pairParts sums one field over the bodies, and another over the ordered pairs.
func (n Network) pairParts(one, two func(*graph.Node) *graph.Node) []part {
	pool := func(x *graph.Node) *graph.Node { return device.Pool(x, n.Bodies) }
	unpool := func(f *graph.Node) *graph.Node { return device.Unpool(f, n.Bodies) }
	toPairs := func(x *graph.Node) *graph.Node {
		pair := pairing{bodies: n.Bodies, points: n.Bodies * x.Shape().Dim(1)}
		return device.Stack(pair.own(pool(x)), pair.partner(pool(x)))
	}
	fromPairs := func(f *graph.Node) *graph.Node {
		pair, sides := pairing{bodies: n.Bodies, points: f.Shape().Dim(1) / (n.Bodies - 1)}, graph.Split(f, 0, 2)
		return unpool(graph.Add(sumRuns(sides[0], pair.points), pair.sumAtPartner(sides[1])))
	}
	return []part{
		{f: one, gather: pool, scatter: unpool, weight: 1},
		{f: two, gather: toPairs, scatter: fromPairs, weight: 1 / float64(n.Bodies)},
	}
}

// field turns a perceptron into a vector field on groups of bodies: scale·f(scale·(x − mean)). It works in the clock's precision.
func (n Network) field(net func(*graph.Node) *graph.Node, clock, mean, scale *graph.Node) func(*graph.Node) *graph.Node {
	plain := func(z *graph.Node) *graph.Node {
		input := z
		if n.Timed {
			input = device.Stack(z, graph.BroadcastToDims(clock, z.Shape().Dim(1)))
		}
		switch out := net(input); {
		case n.Form != Direct:
			return graph.Neg(derive.Gradient(out, z))
		case n.Outputs != nil:
			return graph.MatMul(derive.Selection(z, n.Dim, n.Outputs), out)
		default:
			return out
		}
	}
	return func(x *graph.Node) *graph.Node {
		perBody := func(v *graph.Node) *graph.Node {
			return graph.Concatenate(slices.Repeat([]*graph.Node{v}, x.Shape().Dim(0)*n.Bodies/n.Dim), 0)
		}
		z := graph.ConvertDType(graph.Mul(graph.Sub(x, perBody(mean)), perBody(scale)), clock.DType())
		if !n.Odd {
			return graph.Mul(device.Widen(plain(z)), perBody(scale))
		}
		sides := graph.Split(plain(device.Beside(z, graph.Neg(z))), 1, 2)
		return graph.Mul(device.Widen(graph.Sub(sides[0], sides[1])), graph.MulScalar(perBody(scale), 0.5))
	}
}

// own returns the user's score as a field.
func (n Network) own(theta, t *graph.Node) func(*graph.Node) *graph.Node {
	parts := device.Read(theta)
	var weights []*graph.Node
	for _, w := range n.Weights {
		weights = append(weights, parts.Next(w.Dims()))
	}
	return func(x *graph.Node) *graph.Node {
		rows := graph.Transpose(x, 0, 1)
		call := func() *graph.Node { return n.Graph(slices.Clone(weights), t, rows) }
		return graph.Transpose(device.Checked("Network.Graph", "a row per sample, like x", call, rows.Shape().Dimensions), 0, 1)
	}
}

// OwnScore returns the user's own score with its starting weights, as a graph on x [Dim, m]. It is nil for any other form.
func (n Network) OwnScore() func(t, x *graph.Node) *graph.Node {
	if n.Form != Own {
		return nil
	}
	return func(t, x *graph.Node) *graph.Node {
		theta := graph.Const(x.Graph(), append(n.Start(0), 0)) // never empty
		return n.At(theta, nil, t, nil).Score(x)
	}
}

// Score returns s [Dim, m].
func (f Field) Score(x *graph.Node) (s *graph.Node) {
	for _, p := range f.parts {
		s = device.Plus(s, graph.MulScalar(p.scatter(p.f(p.gather(x))), p.weight))
	}
	return s
}

// Trace returns s, and tr(D∇s) [m]. Each part is differentiated in its own few variables,
// so that the cost for N bodies grows as N², like that of the score.
func (f Field) Trace(x *graph.Node, noise equation.Noise) (s, trace *graph.Node) {
	for _, p := range f.parts {
		groups := p.gather(x)
		size := groups.Shape().Dim(0)
		value, gradients := derive.Jacobian(p.f, groups, p.outputs)
		columns := graph.Einsum("abm,br->arm", noise.Matrix(size), derive.Selection(x, size, p.outputs))
		runs := graph.Reshape(graph.ReduceSum(graph.Mul(columns, gradients), 0, 1), -1, x.Shape().Dim(1))
		s, trace = device.Plus(s, graph.MulScalar(p.scatter(value), p.weight)), device.Plus(trace, graph.MulScalar(graph.ReduceSum(runs, 0), p.weight))
	}
	return s, trace
}
