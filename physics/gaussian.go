package physics

import (
	"context"
	"errors"
	"math"
	"reflect"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// Gaussian is the exact density of a linear system at one time.
type Gaussian struct {
	Mean                 []float64
	Covariance           *mat.SymDense
	Entropy, EntropyRate float64
}

func newGaussian(mean []float64, covariance *mat.SymDense, entropyRate float64) (*Gaussian, error) {
	var factor mat.Cholesky
	if !factor.Factorize(covariance) || floats.HasNaN(mean) {
		return nil, errDegenerate
	}
	entropy := (float64(len(mean))*math.Log(2*math.Pi*math.E) + factor.LogDet()) / 2
	return &Gaussian{Mean: mean, Covariance: covariance, Entropy: entropy, EntropyRate: entropyRate}, nil
}

var errDegenerate = fault.Input("the exact density is not a proper Gaussian; check that the parameters are finite, and the start and diffusion positive")

// Score returns ∇log ρ = −C⁻¹(x − m), with a row for each row of points.
func (g *Gaussian) Score(points mat.Matrix) (_ *mat.Dense, err error) {
	defer fault.Catch(&err)
	if rows, columns := dims(points); rows == 0 || columns != len(g.Mean) {
		return nil, fault.Input("the points are %d×%d; give a row per point, with %d columns", rows, columns, len(g.Mean))
	}
	var factor mat.Cholesky
	if !factor.Factorize(g.Covariance) {
		return nil, errDegenerate
	}
	var offsets, score mat.Dense
	offsets.Apply(func(_, j int, x float64) float64 { return g.Mean[j] - x }, points)
	if err := solve(&score, &factor, offsets.T()); err != nil {
		return nil, err
	}
	return mat.DenseCopyOf(score.T()), nil
}

// LogDensity returns log ρ for each row of points.
func (g *Gaussian) LogDensity(points mat.Matrix) ([]float64, error) {
	score, err := g.Score(points)
	if err != nil {
		return nil, err
	}
	values := make([]float64, score.RawMatrix().Rows)
	for i := range values {
		offset := mat.Row(nil, i, points)
		floats.Sub(offset, g.Mean)
		values[i] = (floats.Dot(offset, score.RawRowView(i))+float64(len(g.Mean)))/2 - g.Entropy
	}
	return values, nil
}

// solve ignores gonum's warning of a large condition number, which mere differences of units set off.
func solve(x *mat.Dense, factor *mat.Cholesky, b mat.Matrix) error {
	err := factor.SolveTo(x, b)
	if _, conditioning := errors.AsType[mat.Condition](err); conditioning {
		return nil
	}
	return err
}

// dims is zero for a nil matrix.
func dims(m mat.Matrix) (rows, columns int) {
	if transposed, ok := m.(mat.Transpose); ok {
		columns, rows = dims(transposed.Matrix)
		return rows, columns
	}
	if value := reflect.ValueOf(m); m == nil || value.Kind() == reflect.Pointer && value.IsNil() {
		return 0, 0
	}
	return m.Dims()
}

// FisherDivergence returns E|s − ∇log ρ|² / E|∇log ρ|², for the run's score s and this density ρ.
// The snapshot gives the time and the samples to average over; it may come from another run.
func (g *Gaussian) FisherDivergence(ctx context.Context, run *sbtm.Run, at sbtm.Snapshot) (float64, error) {
	want, err := g.Score(at.Samples)
	if err != nil {
		return 0, err
	}
	got, err := run.Score(ctx, at.Time, at.Samples)
	if err != nil {
		return 0, err
	}
	got.Sub(got, want)
	return math.Pow(mat.Norm(got, 2)/mat.Norm(want, 2), 2), nil
}
