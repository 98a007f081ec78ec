package sbtm

import (
	"fmt"
	"math"
	"strings"
)

// String summarises the run: how it was made, its final state, and its warnings.
func (r *Run) String() string {
	if r == nil || len(r.Snapshots) == 0 || r.Final().Samples == nil {
		return "an empty run"
	}
	const shown = 8 // variables
	end, mean, covariance := r.Final(), r.Final().Mean(), r.Final().Covariance()
	var b strings.Builder
	fmt.Fprintf(&b, "%s from t = %g to %g: %d samples, %d steps, on %s\n", r.methodName(), r.Snapshots[0].Time, end.Time, r.Settings.Samples, r.Steps, r.Backend)
	for a, name := range r.Names[:min(shown, len(r.Names))] {
		deviation := math.Sqrt(covariance.At(a, a))
		digits := 4 + int(min(12, max(0, math.Log10(math.Abs(mean[a])/deviation))))
		fmt.Fprintf(&b, "  %s: mean %.*g, deviation %.4g\n", name, digits, mean[a], deviation)
	}
	if len(r.Names) > shown {
		fmt.Fprintf(&b, "  and %d more variables\n", len(r.Names)-shown)
	}
	if !math.IsNaN(end.EntropyRate) {
		fmt.Fprintf(&b, "  entropy %s, its rate %s, dissipation %s\n", number(end.Entropy), number(end.EntropyRate), number(end.Dissipation))
	}
	for _, warning := range r.Warnings {
		fmt.Fprintf(&b, "  warning: %s\n", warning)
	}
	if len(r.Warnings) == 0 {
		b.WriteString("  no warnings\n")
	}
	return strings.TrimSuffix(b.String(), "\n")
}

func number(x float64) string {
	if math.IsNaN(x) {
		return "undefined"
	}
	return fmt.Sprintf("%.4g", x)
}

// methodName also serves a Run that the user has put together.
func (r *Run) methodName() string {
	if r.plan == nil {
		return r.Dynamics.String()
	}
	return r.plan.Traits().Name
}
