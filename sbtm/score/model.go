package score

import (
	"errors"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Model names a set of features for the exact fit. Equal models have equal features.
//
// The score is linear in its coefficients, s = Σₖ θₖ φₖ(x), so the loss is quadratic in θ and its minimum solves
//
//	(A + ridge) θ = −c,    Aₖₗ = E[φₖᵀ D φₗ],    cₖ = E[∇·(D φₖ)].
//
// The features φ take whitened coordinates, so they follow the cloud of samples. The polynomial ones
// carry no ridge, which makes the sample mean and covariance evolve exactly as the SDE says.
//
// A fit has three parts: Frame on the host, Design and Sums on the device, and Solve on the host. Flux then evaluates it.
type Model struct {
	// Dim is the number of variables.
	Dim int
	// Bodies is the number of identical bodies that share them; 1 for a general system.
	Bodies int
	// Odd imposes s(−x) = −s(x).
	Odd bool
	// Features is about how many nonlinear features there are. With none the score is affine, as a Gaussian's is.
	Features int
	// Single computes features and their products in float32, which is twice as fast or more.
	Single bool
	// Varying says that D depends on the state.
	Varying bool
	// Axes has one for each variable, or is nil if all are open.
	Axes []Axis
}

// MaxFeatures is the most that a model may have.
const MaxFeatures = 2000

// FitsFlux reports whether the flux is fitted beside the score, rather than taken as Ds. Such a model is neither Odd nor for Bodies.
func (m Model) FitsFlux() bool { return m.Varying || m.Axes != nil }

// Affine reports whether AffineSums stands in for Sums. Flux then needs no Design, and only the X of its points.
func (m Model) Affine() bool { return m.Features == 0 && !m.FitsFlux() }

func (m Model) axis(a int) Axis {
	if m.Axes == nil {
		return Axis{}
	}
	return m.Axes[a]
}

// Cloud describes the samples at one time. With identical bodies it describes one body, pooled over all.
// With an odd model it describes the samples together with their mirror images.
type Cloud struct {
	Mean, DriftMean []float64
	Covariance      *mat.SymDense
	Centroid        *mat.SymDense // the covariance of the mean over the bodies
	DriftDeviation  []float64
	DriftCovariance *mat.Dense    // of the drift with the position
	Diffusion       *mat.SymDense // its mean, if it varies
	Samples         *mat.Dense    // a fixed subset, a row each; unless the model is Affine or for Bodies
}

// Points are m points with the drift at each, all in float64.
type Points struct {
	X          *graph.Node // [Dim, m]
	Drift      *graph.Node // [Dim, m]
	Divergence *graph.Node // [m], of the drift
	Jacobian   *graph.Node // [Dim, Dim, m], ∂bₖ/∂xₐ at [k, a]; only if UsesJacobian
	Diffusion  *graph.Node // [Dim, Dim, m or 1]; only for Sums, if FitsFlux
}

// Design holds the features at some points, and what their derivatives need. It is the costly part of both
// Sums and Flux, so a fit computes it once for the two.
type Design struct{ Values, Slopes *graph.Node }

// basis is one kind of features. Its graphs get z = W(x − mean) as [q, Bodies·m], with q = Dim/Bodies.
type basis interface {
	// counts gives the number of features, how many of them lead without a ridge, and the right-hand sides.
	counts() (features, exact, sides int)
	// frame gives the frameLength numbers that the graphs need of the cloud, beyond its mean and whitening.
	frameLength() int
	frame(cloud Cloud, whitening linalg.Root) ([]float64, error)
	// affineSums gives A and c for one point, when there are no nonlinear features.
	affineSums(cloud Cloud, whitening *mat.Dense, extra []float64) []float64
	design(at view) Design
	// sums gives A and c [features, sides], summed over the points, in float64.
	sums(at view, design Design) (gram, divergence *graph.Node)
	// evaluate gives s [Dim, m] and ∇·(Ds) [m] in float64, for θ [features, sides] and one body's D [q, q].
	evaluate(at view, design Design, theta, diffusion *graph.Node) (score, divergence *graph.Node)
}

// view is a set of points seen from a frame.
type view struct {
	Points
	z         *graph.Node // [q, Bodies·m], in the features' precision
	whitening *graph.Node // W, [q, q]
	extra     *graph.Node // what basis.frame returned
}

func (v view) narrow(x *graph.Node) *graph.Node { return graph.ConvertDType(x, v.z.DType()) }

func widen(x *graph.Node) *graph.Node { return graph.ConvertDType(x, dtypes.Float64) }

func (m Model) basis() basis {
	if m.Bodies > 1 {
		return newBodies(m)
	}
	return variables{m}
}

// UsesJacobian reports whether the graphs need Points.Jacobian.
func (m Model) UsesJacobian() bool {
	return m.Bodies == 1 && m.Features > 0 && m.Dim <= maxJacobianDim || slices.ContainsFunc(m.Axes, Axis.Walled)
}

// DefaultFeatures is a good value of Features for n samples. With many fewer the samples clump and the entropy
// falls; with many more the fit follows their noise and it creeps up.
func (m Model) DefaultFeatures(n int) int {
	if q := m.Dim / m.Bodies; m.Bodies > 1 {
		return max(1, min(26*q*max(2, q), 256, n*m.Bodies/8))
	}
	features := max(1, min(max(64, n/40), []int{64, 112, 192, 256}[min(m.Dim, 4)-1], n/4))
	if m.Odd { // each feature is a unit and its mirror image
		return (features + 1) / 2
	}
	return features
}

// Size is the number of features.
func (m Model) Size() int {
	if m.FitsFlux() {
		features, _ := general{m}.counts()
		return features
	}
	features, _, _ := m.basis().counts()
	return features
}

// Width is about how many numbers a Design holds for one point, or takes to compute.
func (m Model) Width() int {
	switch {
	case m.FitsFlux():
		return 2*m.Size() + 8*m.Dim*m.Dim*m.Dim
	case m.Affine():
		return 4 * m.Dim
	case m.Bodies > 1:
		return m.Size()*(m.Dim+m.Bodies) + 8*m.Dim*m.Bodies
	}
	return 2 * m.Size()
}

// Lengths returns those of the results of Frame and Solve.
func (m Model) Lengths() (frame, theta int) {
	if m.FitsFlux() {
		return general{m}.lengths()
	}
	b, q := m.basis(), m.Dim/m.Bodies
	features, _, sides := b.counts()
	return q + q*q + b.frameLength(), features * sides
}

// Frame returns the parameters that place the features on the cloud. They begin with the mean of its open variables.
func (m Model) Frame(cloud Cloud) ([]float64, error) {
	if m.FitsFlux() {
		return general{m}.frame(cloud)
	}
	whitening, err := linalg.NewRoot(cloud.Covariance)
	if err != nil || whitening.Singular {
		return nil, errCollapsed
	}
	extra, err := m.basis().frame(cloud, whitening)
	return slices.Concat(cloud.Mean, linalg.Flat(whitening.Inverse), extra), err
}

var errCollapsed = errors.New("the samples no longer span all the variables")

func (m Model) view(frame *graph.Node, p Points) view {
	q, parts := m.Dim/m.Bodies, device.Read(frame)
	mean, whitening := parts.Next(q, 1), parts.Next(q, q)
	z := graph.MatMul(whitening, graph.Sub(device.Pool(p.X, m.Bodies), mean))
	if m.Single {
		z = graph.ConvertDType(z, dtypes.Float32)
	}
	return view{Points: p, z: z, whitening: whitening, extra: parts.Rest()}
}

// Design returns the features at the points. An odd model has φ(x) − φ(−x) for each φ, so the even ones vanish.
func (m Model) Design(frame *graph.Node, p Points) Design {
	if m.FitsFlux() {
		return general{m}.design(frame, p)
	}
	return m.basis().design(m.view(frame, p))
}

// Sums returns the points' contribution to A and c, as one float64 vector. Add those of all blocks for Solve.
func (m Model) Sums(frame *graph.Node, p Points, design Design) *graph.Node {
	if m.FitsFlux() {
		return general{m}.sums(frame, p, design)
	}
	return device.Pack(m.basis().sums(m.view(frame, p), design))
}

// AffineSums stands in for Sums in an Affine model: A and c then depend only on the cloud's moments.
// It gives them for one point.
func (m Model) AffineSums(frame []float64, cloud Cloud) []float64 {
	q := m.Dim / m.Bodies
	return m.basis().affineSums(cloud, mat.NewDense(q, q, frame[q:q+q*q]), frame[q+q*q:])
}

// Flux returns the score s [Dim, m], the flux u = Ds + ∇·D that the flow takes from the Itô drift, and ∇·u [m].
// It needs coefficients from Solve, and one body's diffusion matrix unless the model FitsFlux.
// For identical bodies, D must be the one the frame was made with, and s is known only where D acts.
func (m Model) Flux(frame, theta, diffusion *graph.Node, p Points, design Design) (score, flux, divergence *graph.Node) {
	if m.FitsFlux() {
		return general{m}.flux(frame, theta, p, design)
	}
	features, _, sides := m.basis().counts()
	score, divergence = m.basis().evaluate(m.view(frame, p), design, graph.Reshape(theta, features, sides), diffusion)
	return score, device.Unpool(graph.MatMul(diffusion, device.Pool(score, m.Bodies)), m.Bodies), divergence
}
