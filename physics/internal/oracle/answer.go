package oracle

import (
	"encoding/json"
	"math"
)

// Answer describes the density at the time T.
type Answer struct {
	// Mean and Variance are, on a ring, those of the angle wrapped into [low, high).
	Mean     []float64 `json:"mean"`
	Variance []float64 `json:"variance"`
	// Entropy is −E[log ρ].
	Entropy float64 `json:"entropy"`
	// Dissipation is E[vᵀD⁻¹v], with v the probability velocity. It is NaN if D is singular.
	Dissipation float64 `json:"dissipation"`
	// Points are evenly spread draws from ρ, and Density is ρ there. The mean of |ρ̂/ρ − 1| over them is the L1 error of ρ̂.
	Points  [][]float64 `json:"points"`
	Density []float64   `json:"density"`
	// Error is how far the next coarser grid differs, which overstates the error. The corpus has none.
	Error Errors `json:"error,omitzero"`
	// Spread is one figure for the difference between two grids: from Solve, the larger of the errors in the moments.
	Spread float64 `json:"spread"`
}

// Errors are the differences between two answers, for the worst variable.
type Errors struct {
	// Mean is in deviations, Variance relative, and Entropy absolute.
	Mean     float64 `json:"mean"`
	Variance float64 `json:"variance"`
	Entropy  float64 `json:"entropy"`
	// Density is the L1 distance.
	Density float64 `json:"density"`
	// Dissipation is relative to itself or to 0.02/T, whichever is larger, and 0 if D is singular.
	Dissipation float64 `json:"dissipation"`
}

// restingDissipation is the product σT below which a system is as good as at equilibrium, and σ has no relative error.
const restingDissipation = 0.02

// within reports whether no error is above its limit.
func (e Errors) within(limit Errors) bool {
	return e.Mean <= limit.Mean && e.Variance <= limit.Variance && e.Entropy <= limit.Entropy &&
		e.Density <= limit.Density && e.Dissipation <= limit.Dissipation
}

// errorsOf returns how far another answer at the time T, and its density, are from this one.
func (a Answer) errorsOf(other Answer, density Field, T float64) (e Errors) {
	for i, variance := range a.Variance {
		e.Mean = max(e.Mean, math.Abs(other.Mean[i]-a.Mean[i])/math.Sqrt(variance))
		e.Variance = max(e.Variance, math.Abs(other.Variance[i]/variance-1))
	}
	e.Entropy = math.Abs(other.Entropy - a.Entropy)
	for i, point := range a.Points {
		var x Point
		copy(x[:], point)
		e.Density += math.Abs(density(x)/a.Density[i]-1) / float64(len(a.Points))
	}
	if !math.IsNaN(a.Dissipation) {
		e.Dissipation = math.Abs(other.Dissipation-a.Dissipation) / max(a.Dissipation, restingDissipation/T)
	}
	return e
}

// Solved is a case with its answer. In JSON it is one flat object, as in the corpus's files.
type Solved struct {
	Case
	Answer
}

// solvedJSON leaves out a dissipation that is NaN, which JSON has no word for.
type solvedJSON struct {
	Case
	Answer
	Dissipation *float64 `json:"dissipation,omitempty"`
}

// MarshalJSON implements json.Marshaler.
func (s Solved) MarshalJSON() ([]byte, error) {
	flat := solvedJSON{Case: s.Case, Answer: s.Answer}
	if !math.IsNaN(s.Dissipation) {
		flat.Dissipation = &s.Dissipation
	}
	return json.Marshal(flat)
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *Solved) UnmarshalJSON(data []byte) error {
	var flat solvedJSON
	if err := json.Unmarshal(data, &flat); err != nil {
		return err
	}
	s.Case, s.Answer, s.Dissipation = flat.Case, flat.Answer, math.NaN()
	if flat.Dissipation != nil {
		s.Dissipation = *flat.Dissipation
	}
	return nil
}
