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
	root       linalg.Root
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
	case rows > maxDim:
		return Start{err: fmt.Errorf("the start has %d variables, over the limit of %d; use fewer", rows, maxDim)}
	case !linalg.Finite(mean...) || !linalg.Finite(c.RawMatrix().Data...):
		return Start{err: errors.New("the start's mean or covariance holds NaN or infinity; give finite numbers")}
	case !linalg.Symmetric(c):
		return Start{err: errors.New("the start's covariance is not symmetric; fill in both triangles alike")}
	}
	s := Start{mean: slices.Clone(mean), covariance: mat.NewSymDense(len(mean), c.RawMatrix().Data)}
	var err error
	if s.root, err = linalg.NewRoot(s.covariance); err != nil || s.root.Singular {
		return Start{err: errors.New("the start's covariance is not positive definite; give every direction some variance")}
	}
	return s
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
	x := s.place(z)
	return x, s.logDensity(x), nil
}

// The random streams of samples other than a run's own. Each update of global training takes one more.
const (
	drawStream = iota + 1
	boundStream
	trainingStream
)

// fresh returns n samples whose moments are not matched.
func (s Start) fresh(n int, seed, stream uint64) *mat.Dense {
	return s.place(sampling.Normals(n, len(s.mean), seed, stream))
}

// place maps standard normal rows to the start.
func (s Start) place(z *mat.Dense) *mat.Dense {
	var x mat.Dense
	x.Mul(z, s.root.Factor.T())
	x.Apply(func(_, a int, offset float64) float64 { return offset + s.mean[a] }, &x)
	return &x
}

// standardise undoes place.
func (s Start) standardise(x *mat.Dense) *mat.Dense {
	var offsets, z mat.Dense
	offsets.Apply(func(_, a int, value float64) float64 { return value - s.mean[a] }, x)
	z.Mul(&offsets, s.root.Inverse.T())
	return &z
}

// logDensity returns log ρ₀ at each row of x.
func (s Start) logDensity(x *mat.Dense) []float64 {
	z := s.standardise(x)
	logDeterminant, _ := mat.LogDet(s.root.Factor)
	values := make([]float64, z.RawMatrix().Rows)
	for i := range values {
		values[i] = -(floats.Dot(z.RawRowView(i), z.RawRowView(i))+float64(len(s.mean))*math.Log(2*math.Pi))/2 - logDeterminant
	}
	return values
}

// score returns ∇log ρ₀, a row for each row of x.
func (s Start) score(x *mat.Dense) *mat.Dense {
	var score mat.Dense
	score.Mul(s.standardise(x), s.root.Inverse)
	score.Scale(-1, &score)
	return &score
}

// withMirrorImages returns n rows: those of half first, their negatives last, and zeros between.
func withMirrorImages(half *mat.Dense, n int) *mat.Dense {
	rows, dim := half.Dims()
	all := mat.NewDense(n, dim, nil)
	all.Copy(half)
	all.Slice(n-rows, n, 0, dim).(*mat.Dense).Scale(-1, half)
	return all
}
