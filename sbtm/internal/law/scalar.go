package law

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// scalar is a law of one variable.
type scalar struct {
	distribution
	spec  Spec
	low   float64 // of its support
	edges []float64
}

type distribution interface {
	Quantile(p float64) float64
	LogProb(x float64) float64
	Mean() float64
	Variance() float64
}

func newScalar(spec Spec) (Law, error) {
	s, first, second := scalar{spec: spec}, spec.Numbers[0], spec.Numbers[1]
	var needs string
	switch spec.Kind {
	case "uniform":
		s.distribution, s.low, s.edges = distuv.Uniform{Min: first, Max: second}, first, spec.Numbers
		if !(first < second) {
			needs = "a lower and a higher end"
		}
	case "gamma":
		s.distribution = distuv.Gamma{Alpha: first, Beta: 1 / second}
		if !(first > 0 && second > 0) {
			needs = "a positive shape and scale"
		}
		if first <= 2 {
			s.edges = []float64{0}
		}
	case "log-normal":
		s.distribution = distuv.LogNormal{Mu: first, Sigma: second}
		if !(second > 0) {
			needs = "a positive deviation"
		}
	default:
		return nil, fault.Input("there is no start %q", spec.Kind)
	}
	if needs == "" && (!linalg.Finite(s.Variance()) || s.Variance() == 0) {
		needs = "a variance that float64 can hold"
	}
	if needs != "" {
		return nil, fault.Input("the %s start has the parameters %g and %g; it needs %s", spec.Kind, first, second, needs)
	}
	return s, nil
}

func (scalar) Dim() int             { return 1 }
func (s scalar) Spec() Spec         { return s.spec }
func (s scalar) Edges() [][]float64 { return [][]float64{s.edges} }

func (s scalar) Moments() ([]float64, *mat.SymDense) {
	return []float64{s.Mean()}, mat.NewSymDense(1, []float64{s.Variance()})
}

func (s scalar) Place(u *mat.Dense) *mat.Dense {
	var x mat.Dense
	x.Apply(func(_, _ int, p float64) float64 { return s.Quantile(p) }, u)
	return &x
}

func (s scalar) LogDensity(x *mat.Dense) []float64 {
	values := mat.Col(nil, 0, x)
	for i, value := range values {
		values[i] = s.LogProb(value)
		if value <= s.low && math.IsNaN(values[i]) {
			values[i] = math.Inf(-1)
		}
	}
	return values
}
