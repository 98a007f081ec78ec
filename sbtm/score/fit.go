package score

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// floor is added to A's diagonal, for features that vanish on every sample but for rounding. The others are of order one.
func (m Model) floor() float64 {
	if m.Single {
		return 1e-10
	}
	return 1e-13
}

// Solve returns the coefficients that minimise the loss, given Sums added over n points.
// Each nonlinear feature is penalised by ridge times its own mean square.
// It reports whether rounding errors in the sums outweighed that.
func (m Model) Solve(sums []float64, n int, ridge float64) (theta []float64, rounded bool, err error) {
	if m.FitsFlux() {
		return general{m}.solve(sums, n, ridge)
	}
	k, exact, _ := m.basis().counts()
	return m.solveNormal(sums, k, exact, n, ridge)
}

// solveNormal solves for k features, of which the first few are exact. The sums are A [k, k], then c [k, sides].
func (m Model) solveNormal(sums []float64, k, exact, n int, ridge float64) (theta []float64, rounded bool, err error) {
	sides := len(sums)/k - k
	if !linalg.Finite(sums...) {
		return nil, false, errors.New("the features are not finite")
	}
	// Scale the features to unit norm, so that the ridge and the rounding error are alike for all.
	scale := make([]float64, k)
	for i := range scale {
		scale[i] = 1 / math.Sqrt(sums[i*k+i]+m.floor()*float64(n))
	}
	gram := func() *mat.SymDense {
		a := make([]float64, k*k)
		for i := range k {
			for j := i; j < k; j++ {
				a[i*k+j] = sums[i*k+j] * scale[i] * scale[j]
			}
			a[i*k+i] = 1
		}
		return mat.NewSymDense(k, a)
	}
	factor, ok := m.factorize(gram(), exact, ridge)
	if rounded = !ok; rounded {
		factor, ok = m.factorize(nearestPositive(gram()), exact, ridge)
	}
	if !ok {
		return nil, false, errors.New("the fit's equations are singular")
	}
	theta = make([]float64, k*sides)
	for i := range theta {
		theta[i] = -sums[k*k+i] * scale[i/sides]
	}
	lapack64.Potrs(factor, blas64.General{Rows: k, Cols: sides, Stride: sides, Data: theta})
	for i := range theta {
		theta[i] *= scale[i/sides]
	}
	return theta, rounded, nil
}

// factorize overwrites a with the Cholesky factor of a plus the ridge.
func (m Model) factorize(a *mat.SymDense, exact int, ridge float64) (blas64.Triangular, bool) {
	raw := a.RawSymmetric()
	for i := range raw.N {
		raw.Data[i*raw.Stride+i] += m.floor()
		if i >= exact {
			raw.Data[i*raw.Stride+i] += ridge
		} else if m.Single && slices.ContainsFunc(m.Axes, func(a Axis) bool { return a.Boundary == Periodic }) {
			raw.Data[i*raw.Stride+i] += 1e-6 // on a short arc, the cosine and sine are almost one feature
		}
	}
	return lapack64.Potrf(raw)
}

// nearestPositive flips the negative eigenvalues that float32 rounding can give a Gram matrix.
// Directions lost in rounding are then damped, and the others keep their small ridge.
func nearestPositive(a *mat.SymDense) *mat.SymDense {
	var eigen mat.EigenSym
	if !eigen.Factorize(a, true) {
		return a
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	for i, value := range eigen.Values(nil) {
		if value < 0 {
			a.SymRankOne(a, -2*value, vectors.ColView(i))
		}
	}
	return a
}
