package sbtm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Snapshot is the state at one time. What is undefined is NaN: the SDE gives samples and nothing else.
type Snapshot struct {
	Time float64
	// Entropy is H = −E[log ρ]. It needs the starting density.
	Entropy float64
	// EntropyRate is dH/dt = E[∇·v], for the velocity v of the flow. It is zero in a steady state.
	EntropyRate float64
	// EntropyRateByScore is dH/dt in its other form, −E[s·v]. The two agree if the score s is right.
	// It needs the whole score, which a network or identical bodies do not learn if D is singular.
	EntropyRateByScore float64
	// Dissipation is E[vᵀD⁻¹v], the total entropy production if all variables are even under time reversal.
	// It needs an invertible D.
	Dissipation float64
	// Samples has a row per sample. Row i follows the same path from one snapshot to the next.
	Samples *mat.Dense

	logDensity []float64 // at each sample; nil for the SDE
}

// bare returns a snapshot with nothing but samples.
func bare(t float64, samples *mat.Dense) Snapshot {
	nan := math.NaN()
	return Snapshot{Time: t, Entropy: nan, EntropyRate: nan, EntropyRateByScore: nan, Dissipation: nan, Samples: samples}
}

// EntropyFlow is the rate at which entropy flows to the medium: Dissipation − EntropyRate.
// At one temperature, it is the heat given off divided by that temperature.
func (s Snapshot) EntropyFlow() float64 { return s.Dissipation - s.EntropyRate }

// Mean returns the mean of the samples, or nil for an empty snapshot.
func (s Snapshot) Mean() []float64 {
	if s.Samples == nil {
		return nil
	}
	return linalg.Mean(s.Samples)
}

// Covariance returns the covariance of the samples, dividing by their number, or nil for an empty snapshot.
func (s Snapshot) Covariance() *mat.SymDense {
	if s.Samples == nil {
		return nil
	}
	_, covariance := linalg.Moments(s.Samples)
	return covariance
}

// Expect returns the mean of f over the samples. f gets a copy of each, which it must not keep.
func (s Snapshot) Expect(f func(x []float64) float64) float64 {
	if s.Samples == nil {
		return math.NaN()
	}
	n, dim := s.Samples.Dims()
	total, x := 0.0, make([]float64, dim)
	for i := range n {
		copy(x, s.Samples.RawRowView(i))
		total += f(x)
	}
	return total / float64(n)
}

// observe copies a state to the host. If mirrored, it stands for itself and its mirror image.
func observe(engine *flow.Engine, state flow.State, dynamics Dynamics, settings Settings, mirrored bool) (Snapshot, error) {
	samples, logDensity := engine.Positions(state.Y)
	s := bare(state.Time, samples)
	if dynamics == SDE {
		return s, nil
	}
	if mirrored {
		s.Samples, logDensity = withMirrorImages(samples, 2*len(logDensity)), slices.Repeat(logDensity, 2)
	}
	velocity, compression := engine.Download(state.Rate)
	s.logDensity, s.Entropy, s.EntropyRate = logDensity, -stat.Mean(logDensity, nil), -stat.Mean(compression, nil)
	if math.IsInf(s.Entropy, 0) || !linalg.Finite(s.EntropyRate) {
		return Snapshot{}, flow.ErrNotFinite
	}
	if dynamics != Flow {
		return s, nil
	}
	var err error
	s.Dissipation, err = engine.Dissipation(state, velocity)
	if !math.IsNaN(s.Dissipation) || !learnsFlux(settings, engine.Model.Bodies) {
		score, _ := engine.Download(state.Score)
		s.EntropyRateByScore = -floats.Dot(score.RawMatrix().Data, velocity.RawMatrix().Data) / float64(len(compression))
	}
	return s, err
}
