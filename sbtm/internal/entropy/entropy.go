// Package entropy finds the entropy of a run from the samples of a few times, and carries it between those by its rate.
package entropy

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/basis"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/logspline"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/spline"
)

// Estimate is an entropy with its error.
type Estimate struct{ Value, Error float64 }

// Estimator gives the entropy of samples, a row each, at an instant.
type Estimator func(now equation.Instant, samples *mat.Dense, effort Effort) (Estimate, error)

// Effort is how much an Estimator does.
type Effort int

const (
	// Usual serves a snapshot on the way.
	Usual Effort = iota
	// Careful may take longer, to lower the noise.
	Careful
	// Rehearsal only compiles the graphs, and gives no estimate. It may run beside the steps.
	Rehearsal
)

// For returns the Estimator for a run on a basis. The run goes from the samples at start to end.
func For(e *equation.Evaluator, spec basis.Spec, samples *mat.Dense, start, end float64) (_ Estimator, err error) {
	switch {
	case spec.Dim <= spline.MaxDim && !spec.Pooled():
		return bySplines(e), nil
	case !spec.Pooled():
		plain := e.Fork()
		defer plain.Close()
		spec, err = basis.Spec{Dim: spec.Dim, Bodies: 1, Axes: spec.Axes, Single: spec.Single}.Structured(plain, samples, start, end, samples.RawMatrix().Rows)
	}
	if err != nil {
		return nil, err
	}
	return deBruijn(e.Wider, spec.Informer()), nil
}

// Of estimates the entropy of some samples of a run that goes on until end.
func Of(e *equation.Evaluator, spec basis.Spec, now equation.Instant, samples *mat.Dense, end float64) (float64, error) {
	estimator, err := For(e, spec, samples, now.Time(), end)
	if err != nil {
		return 0, err
	}
	estimate, err := estimator(now, samples, Usual)
	return estimate.Value, err
}

// bySplines is the Estimator for up to three variables. Its error is what half as many splines would add, and a floor for the samples' noise.
func bySplines(e *equation.Evaluator) Estimator {
	return func(now equation.Instant, samples *mat.Dense, effort Effort) (Estimate, error) {
		if effort == Rehearsal {
			return Estimate{}, nil
		}
		s := e.Within(now.Time())
		fine, err := logspline.Fit(samples, s)
		if err != nil {
			return Estimate{}, err
		}
		if effort == Usual && (e.Walls != nil || e.Returns()) { // every snapshot then needs an estimate, and only the last its error
			return Estimate{Value: fine.Entropy}, nil
		}
		coarse, err := fine.Coarser(samples, s)
		if err != nil {
			return Estimate{fine.Entropy, math.NaN()}, nil //nolint:nilerr // the value stands
		}
		n, dim := samples.Dims()
		return Estimate{fine.Entropy, math.Abs(coarse.Entropy-fine.Entropy) + 2*math.Sqrt(float64(dim)/float64(2*n))}, nil
	}
}
