package physics

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// OrnsteinUhlenbeck describes the linear process
//
//	dX = −Γ (X − β(t)) dt + √(2D) dW,    β(t) = Centre + Cosine·cos ωt + Sine·sin ωt,
//
// from a normal start. Its density stays normal, with m′ = −Γ(m − β) and C′ = −ΓC − CΓᵀ + 2D.
type OrnsteinUhlenbeck struct {
	Stiffness mat.Matrix // Γ, any square matrix
	Diffusion mat.Matrix // D, positive semi-definite

	Centre, Cosine, Sine []float64 // nil for zero
	Frequency            float64   // ω

	Mean       []float64 // at t = 0
	Covariance mat.Matrix
	T          float64
}

func (p OrnsteinUhlenbeck) validate() (err error) {
	defer fault.Catch(&err)
	dim := len(p.Mean)
	if dim == 0 {
		return fault.Input("OrnsteinUhlenbeck.Mean is empty; give a starting mean for each variable")
	}
	for i, m := range []mat.Matrix{p.Stiffness, p.Diffusion, p.Covariance} {
		name := []string{"Stiffness", "Diffusion", "Covariance"}[i]
		if rows, columns := dims(m); rows != dim || columns != dim {
			return fault.Input("OrnsteinUhlenbeck.%s is %d×%d; it must be %d×%d, to match Mean", name, rows, columns, dim, dim)
		}
		if total := mat.Sum(m); math.IsNaN(total) || math.IsInf(total, 0) {
			return fault.Input("OrnsteinUhlenbeck.%s holds NaN or infinity; give finite numbers", name)
		}
	}
	for i, v := range [][]float64{p.Centre, p.Cosine, p.Sine} {
		if v != nil && len(v) != dim {
			return fault.Input("OrnsteinUhlenbeck.%s has %d entries; give %d, to match Mean, or nil", []string{"Centre", "Cosine", "Sine"}[i], len(v), dim)
		}
	}
	return nil
}

// centres returns the rows Centre, Cosine and Sine, so that β = (1, cos ωt, sin ωt)·centres.
func (p OrnsteinUhlenbeck) centres() *mat.Dense {
	rows := mat.NewDense(3, len(p.Mean), nil)
	for i, v := range [][]float64{p.Centre, p.Cosine, p.Sine} {
		copy(rows.RawRowView(i), v)
	}
	return rows
}

// Problem returns the problem to solve. Solve reports any mistake in the parameters.
func (p OrnsteinUhlenbeck) Problem() sbtm.Problem {
	if err := p.validate(); err != nil {
		return invalid(err)
	}
	stiffness, centres := mat.DenseCopyOf(p.Stiffness), p.centres()
	drift := func(t, x *graph.Node) *graph.Node {
		phase := graph.MulScalar(t, p.Frequency)
		waves := graph.Reshape(graph.Stack([]*graph.Node{graph.OnesLike(t), graph.Cos(phase), graph.Sin(phase)}, 0), 1, 3)
		return graph.Einsum("mb,ab->ma", graph.Sub(graph.MatMul(waves, constant(x, centres)), x), constant(x, stiffness))
	}
	return sbtm.Problem{
		System: sbtm.System{
			Dim: len(p.Mean), Drift: drift, Diffusion: sbtm.MatrixDiffusion(p.Diffusion),
			Divergence: func(_, x *graph.Node) *graph.Node { return perSample(x, -stiffness.Trace()) },
		},
		Start: sbtm.Gaussian(p.Mean, p.Covariance),
		T:     p.T,
	}
}

func constant(like *graph.Node, m *mat.Dense) *graph.Node {
	rows, columns := m.Dims()
	return graph.Reshape(graph.ConstAs(like, m.RawMatrix().Data), rows, columns)
}

// Exact returns the exact density at time t.
func (p OrnsteinUhlenbeck) Exact(t float64) (*Gaussian, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	if !(t >= 0) || math.IsInf(t, 0) || math.IsNaN(p.Frequency+mat.Sum(p.centres())) {
		return nil, fault.Input("no solution at t = %g; it needs finite parameters and a finite t ≥ 0", t)
	}
	covariance := p.covariance(t)
	var factor mat.Cholesky
	if !factor.Factorize(covariance) {
		return nil, errDegenerate
	}
	var ratio mat.Dense // dH/dt = tr(C⁻¹C′)/2 = tr(C⁻¹D) − tr Γ
	if err := solve(&ratio, &factor, p.Diffusion); err != nil {
		return nil, err
	}
	return newGaussian(p.mean(t), covariance, ratio.Trace()-mat.Trace(p.Stiffness))
}

// mean solves the linear equation for (m, 1, cos ωt, sin ωt) by one matrix exponential.
func (p OrnsteinUhlenbeck) mean(t float64) []float64 {
	dim := len(p.Mean)
	generator := mat.NewDense(dim+3, dim+3, nil)
	generator.Slice(0, dim, 0, dim).(*mat.Dense).Scale(-1, p.Stiffness)
	generator.Slice(0, dim, dim, dim+3).(*mat.Dense).Mul(p.Stiffness, p.centres().T())
	generator.Set(dim+1, dim+2, -p.Frequency)
	generator.Set(dim+2, dim+1, p.Frequency)
	generator.Scale(t, generator)
	var propagator mat.Dense
	propagator.Exp(generator)
	var state mat.VecDense
	state.MulVec(&propagator, mat.NewVecDense(dim+3, slices.Concat(p.Mean, []float64{1, 1, 0})))
	return state.RawVector().Data[:dim]
}

// covariance is C = F C₀ Fᵀ + Q, with F = e^(−Γt) and Q = ∫ e^(−Γs) 2D e^(−Γᵀs) ds. Van Loan's block exponential
// gives both for a short time. It holds e^(+Γt), which would overflow, so the time is then doubled: Q ← Q + FQFᵀ, F ← F².
func (p OrnsteinUhlenbeck) covariance(t float64) *mat.SymDense {
	dim := len(p.Mean)
	_, doublings := math.Frexp(max(0.5, t*mat.Norm(p.Stiffness, 1)))
	h := math.Ldexp(t, -doublings)
	block := mat.NewDense(2*dim, 2*dim, nil)
	block.Slice(0, dim, 0, dim).(*mat.Dense).Scale(-h, p.Stiffness)
	block.Slice(0, dim, dim, 2*dim).(*mat.Dense).Scale(2*h, p.Diffusion)
	block.Slice(dim, 2*dim, dim, 2*dim).(*mat.Dense).Scale(h, p.Stiffness.T())
	var exponential, q mat.Dense
	exponential.Exp(block)
	f := mat.DenseCopyOf(exponential.Slice(0, dim, 0, dim))
	q.Mul(exponential.Slice(0, dim, dim, 2*dim), f.T())
	addCarried := func(c mat.Matrix) {
		var carried mat.Dense
		carried.Product(f, c, f.T())
		q.Add(&q, &carried)
	}
	for range doublings {
		addCarried(&q)
		f.Mul(f, f)
	}
	addCarried(p.Covariance)
	return mat.NewSymDense(dim, q.RawMatrix().Data)
}
