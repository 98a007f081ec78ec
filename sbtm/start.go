package sbtm

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/sampling"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Start is the density at the starting time. A mistake in making one is reported when it is used.
type Start struct {
	mean       []float64
	covariance *mat.SymDense
	err        error
}

// Normal returns independent normal variables with the given means and one standard deviation.
func Normal(mean []float64, deviation float64) Start {
	if variance := deviation * deviation; !(deviation > 0 && variance > 0) || math.IsInf(variance, 0) {
		return Start{err: fmt.Errorf("the start's standard deviation is %g; it must be positive and finite", deviation)}
	}
	if len(mean) == 0 || len(mean) > maxDim {
		return Start{err: fmt.Errorf("the start's mean has %d entries; give one per variable, at most %d", len(mean), maxDim)}
	}
	return Gaussian(mean, mat.NewDiagDense(len(mean), slices.Repeat([]float64{deviation * deviation}, len(mean))))
}

// Gaussian returns the normal density with the given mean and positive definite covariance.
func Gaussian(mean []float64, covariance mat.Matrix) Start {
	c := copyMatrix(covariance)
	if c == nil {
		return Start{err: errors.New("the start has no covariance; give a square matrix with a row per variable")}
	}
	switch rows, columns := c.Dims(); {
	case rows != len(mean) || columns != len(mean):
		return Start{err: fmt.Errorf("the start's covariance is %d×%d but its mean has %d entries; make them agree", rows, columns, len(mean))}
	case !linalg.Finite(mean...) || !linalg.Finite(c.RawMatrix().Data...):
		return Start{err: errors.New("the start's mean or covariance holds NaN or infinity; give finite numbers")}
	case !linalg.Symmetric(c):
		return Start{err: errors.New("the start's covariance is not symmetric; fill in both triangles alike")}
	}
	return Start{mean: slices.Clone(mean), covariance: mat.NewSymDense(len(mean), c.RawMatrix().Data)}
}

func (s Start) validate(dim int) error {
	switch {
	case s.err != nil:
		return s.err
	case s.covariance == nil:
		return errors.New("Problem.Start is not set; give one, such as sbtm.Normal(mean, deviation)")
	case len(s.mean) != dim:
		return fmt.Errorf("the start has %d variables but System.Dim is %d; make them agree", len(s.mean), dim)
	}
	if root, err := linalg.NewRoot(s.covariance); err != nil || root.Singular {
		return errors.New("the start's covariance is not positive definite; give every direction some variance")
	}
	for a, deviation := range linalg.Deviations(s.covariance) {
		if deviation < 1e-11*math.Abs(s.mean[a]) {
			return fmt.Errorf("the start's deviation %g is lost in rounding beside its mean %g; widen it or shift variable %d", deviation, s.mean[a], a)
		}
	}
	return nil
}

func (s Start) centred() bool { return floats.Norm(s.mean, math.Inf(1)) == 0 }

func (s Start) exchangeable(bodies int) bool {
	q := len(s.mean) / bodies
	alike, _ := linalg.Exchangeable(s.covariance, bodies)
	return alike && slices.Equal(s.mean[q:], s.mean[:len(s.mean)-q])
}

// draw returns n samples with matched moments, and their log-densities.
// For an odd model, the last n/2 mirror the first n/2, with the origin between them if n is odd.
func (s Start) draw(n int, seed uint64, model score.Model) (*mat.Dense, []float64, error) {
	design, free := sampling.Design{Dim: model.Dim, Bodies: model.Bodies, Mirrored: model.Odd}, n
	least := design.Least()
	if model.Odd {
		free, least = n/2, 2*least
	}
	if n < least {
		return nil, nil, fmt.Errorf("too few samples: Settings.Samples is %d, and this problem needs at least %d", n, least)
	}
	z, err := design.Draw(free, seed)
	if err != nil {
		return nil, nil, err
	}
	if model.Odd {
		z.Scale(math.Sqrt(float64(n)/float64(2*free)), z)
		z = withMirrorImages(z, n)
	}
	root, err := linalg.NewRoot(s.covariance)
	if err != nil {
		return nil, nil, err
	}
	logDeterminant, _ := mat.LogDet(root.Factor)
	var x mat.Dense
	x.Mul(z, root.Factor.T())
	logDensity := make([]float64, n)
	for i := range n {
		floats.Add(x.RawRowView(i), s.mean)
		logDensity[i] = -(floats.Dot(z.RawRowView(i), z.RawRowView(i))+float64(model.Dim)*math.Log(2*math.Pi))/2 - logDeterminant
	}
	return &x, logDensity, nil
}

// withMirrorImages returns n rows: those of half first, their negatives last, and zeros between.
func withMirrorImages(half *mat.Dense, n int) *mat.Dense {
	rows, dim := half.Dims()
	all := mat.NewDense(n, dim, nil)
	all.Copy(half)
	all.Slice(n-rows, n, 0, dim).(*mat.Dense).Scale(-1, half)
	return all
}
