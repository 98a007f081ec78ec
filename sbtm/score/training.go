package score

import (
	"cmp"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/neural"
)

// Loss is a way to estimate the last term of the score-matching loss
//
//	E[sᵀDs + 2∇·(Ds)] = E[sᵀDs + 2(∇·D)·s + 2 tr(D∇s)].
type Loss = neural.Loss

const (
	// Denoising takes [s(x + αη) − s(x − αη)]·η/2α for η ~ N(0, D), and averages the other terms over both points.
	// It needs no derivative, and errs by O(α²). That smooths the score, which helps against overfitting.
	// See Boffi and Vanden-Eijnden (arXiv:2206.04642), "Denoising Loss" in the appendix.
	Denoising = neural.Denoising
	// Sliced is Hutchinson's unbiased estimate ηᵀ(∇s)η, for η = Rξ with D = RRᵀ and random signs ξ. It takes one pass.
	Sliced = neural.Sliced
	// Exact computes the trace, in one pass per variable, or for Pairs per variable of a pair.
	Exact = neural.Exact
)

// Adam is the paper's sequential method. At the start the network is fitted to the known score. At every later
// Runge-Kutta stage it goes on from where it was, in rounds of Adam updates on all samples, until the gradient is small.
//
// An update costs about three evaluations of the loss, and a run takes tens of thousands. Prefer the exact fit, unless
// you study the paper's method or need a network of your own. Zero asks for the default of each field.
type Adam struct {
	Loss Loss
	// NoiseScale is the standard deviation by which Denoising perturbs the noisiest variable: α²D = NoiseScale².
	// Zero chooses α so that no variable moves by more than a twentieth of its own deviation.
	NoiseScale float64
	// Penalty is λ in the term λE‖∇s‖² that is added to the loss.
	Penalty float64
	// LearningRate is Adam's step. Zero means 1e-3.
	LearningRate float64
	// Updates is the length of a round, during which nothing leaves the device. Zero means 25.
	Updates int
	// Tolerance ends the rounds, once the root mean square of the gradient's entries is below it. Zero means one round.
	Tolerance float64
	// MaxRounds ends them anyway, with a warning. Zero means 100.
	MaxRounds int
	// StartTolerance is the goal of the first fit, for E|s − ∇log ρ₀|² / E|∇log ρ₀|². Zero means 1e-4.
	StartTolerance float64
}

// Global is global SBTM. One network of both time and state minimises the bound on the KL divergence at T,
//
//	½ ∫ E[(s − G)ᵀD(s − G)] dt,
//
// where G is the score of the density that s itself transports. Each update integrates new starting samples over
// the whole time and back. So it suits short times and few variables. Zero asks for the default of each field.
type Global struct {
	// Updates is the number of Adam updates. Zero means 400.
	Updates int
	// Batch is the number of starting samples drawn for each. Zero means 64.
	Batch int
	// LearningRate is Adam's largest step. It falls to zero along a cosine. Zero means 0.02.
	LearningRate float64
}

// maxCount keeps a mistyped count from running for ever.
const maxCount = 1_000_000

// Complete returns a copy with the defaults filled in, or says what is wrong.
func (a Adam) Complete() (*Adam, error) {
	switch {
	case a.Loss < Denoising || a.Loss > Exact:
		return nil, fault.Input("Adam.Loss is %d; use score.Denoising, Sliced or Exact", a.Loss)
	case a.NoiseScale != 0 && a.Loss != Denoising:
		return nil, fault.Input("Adam.NoiseScale has no effect on the %v loss; unset it", a.Loss)
	}
	a.LearningRate, a.StartTolerance = cmp.Or(a.LearningRate, 1e-3), cmp.Or(a.StartTolerance, 1e-4)
	a.Updates, a.MaxRounds = cmp.Or(a.Updates, 25), cmp.Or(a.MaxRounds, 100)
	return &a, cmp.Or(positive("Adam.NoiseScale", a.NoiseScale), positive("Adam.Penalty", a.Penalty), positive("Adam.LearningRate", a.LearningRate),
		positive("Adam.Tolerance", a.Tolerance), positive("Adam.StartTolerance", a.StartTolerance),
		counted("Adam.Updates", a.Updates), counted("Adam.MaxRounds", a.MaxRounds))
}

// Complete returns a copy with the defaults filled in, or says what is wrong.
func (g Global) Complete() (*Global, error) {
	g.Updates, g.Batch, g.LearningRate = cmp.Or(g.Updates, 400), cmp.Or(g.Batch, 64), cmp.Or(g.LearningRate, 0.02)
	return &g, cmp.Or(counted("Global.Updates", g.Updates), counted("Global.Batch", g.Batch), positive("Global.LearningRate", g.LearningRate))
}

func positive(name string, value float64) error {
	if value < 0 || !linalg.Finite(value) {
		return fault.Input("%s is %g; it must be positive and finite, or zero for the default", name, value)
	}
	return nil
}

func counted(name string, count int) error {
	if count < 0 || count > maxCount {
		return fault.Input("%s is %d; it must be from 1 to %d, or zero for the default", name, count, maxCount)
	}
	return nil
}
