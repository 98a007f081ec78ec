package sbtm

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/diagnose"
)

// String summarises the run: how it was made, its final state, and its warnings.
func (r *Run) String() string {
	if r == nil || len(r.Snapshots) == 0 || r.Final().Samples == nil {
		return "an empty run"
	}
	const shown = 8 // variables
	end, mean, covariance, e := r.Final(), r.Final().Mean(), r.Final().Covariance(), r.Errors
	var b strings.Builder
	fmt.Fprintf(&b, "%s from t = %g to %g: %d samples, %d steps, on %s\n", r.methodName(), r.Snapshots[0].Time, end.Time, r.Settings.Samples, r.Steps, r.Backend)
	for a, name := range r.Names[:min(shown, len(r.Names))] {
		deviation := math.Sqrt(covariance.At(a, a))
		fmt.Fprintf(&b, "  %s: mean %s, deviation %s\n", name, measured(mean[a], e.Mean*deviation, deviation), measured(deviation, e.Variance*deviation/2, deviation))
	}
	if len(r.Names) > shown {
		fmt.Fprintf(&b, "  and %d more variables\n", len(r.Names)-shown)
	}
	if !math.IsNaN(end.EntropyRate) {
		rates := math.Abs(end.EntropyRate) + 1/(end.Time-r.Snapshots[0].Time)
		rateError := e.Entropy * rates // about that of the entropy, for each unit of it that the rate or the run's time makes
		if gap := math.Abs(end.EntropyRate - end.EntropyRateByScore); !math.IsNaN(gap) {
			rateError += gap
		}
		fmt.Fprintf(&b, "  entropy %s, its rate %s, dissipation %s\n", measured(end.Entropy, e.Entropy, 1+math.Abs(end.Entropy)),
			measured(end.EntropyRate, rateError, rates), measured(end.Dissipation, e.Dissipation, math.Abs(end.Dissipation)))
	}
	if e.Density > 1e-3 {
		fmt.Fprintf(&b, "  density within %.2g%% in L1\n", 100*e.Density)
	}
	if r.Refinements > 0 {
		b.WriteString("  its check made it begin again, with the finer settings in Run.Settings\n")
	}
	if names := r.unexamined(); names != nil {
		fmt.Fprintf(&b, "  not examined: %s\n", strings.Join(names, ", "))
	}
	for _, warning := range r.Warnings {
		fmt.Fprintf(&b, "  warning: %s\n", warning)
	}
	if len(r.Warnings) == 0 {
		b.WriteString("  no warnings\n")
	}
	return strings.TrimSuffix(b.String(), "\n")
}

// unexamined names what the run gives with no estimate of its error.
func (r *Run) unexamined() (names []string) {
	end := r.Final()
	values := diagnose.Errors{Entropy: end.Entropy, Dissipation: end.Dissipation, Density: end.Entropy}.List()
	for i, e := range diagnose.Errors(r.Errors).List() {
		if math.IsNaN(e) && !math.IsNaN(values[i]) {
			names = append(names, diagnose.ErrorNames[i])
		}
	}
	return names
}

// measured prints a value down to the first digit of its error, with that. An error too small to show within four digits of the value's
// scale is left out. If the error is not known, the value gets two or three digits of its scale.
func measured(value, uncertainty, scale float64) string {
	if math.IsNaN(value) {
		return "undefined"
	}
	place := func(x float64) int { return int(math.Floor(math.Log10(x))) }
	if !(scale > 0) || math.IsInf(scale, 0) || math.IsInf(uncertainty, 0) {
		return fmt.Sprintf("%.2g", value)
	}
	finest := place(min(scale, cmp.Or(math.Abs(value), scale))) - 3
	switch {
	case math.IsNaN(uncertainty):
		return "about " + down(value, place(scale/30))
	case uncertainty < math.Pow10(finest)/2:
		return down(value, max(finest, place(scale)-6))
	}
	last := place(uncertainty)
	return down(value, last) + " ± " + down(math.Ceil(uncertainty/math.Pow10(last))*math.Pow10(last), last)
}

// down prints a value rounded to the digit of 10 to the given power.
func down(value float64, place int) string {
	rounded := math.Round(value/math.Pow10(place)) * math.Pow10(place)
	if rounded == 0 {
		return "0"
	}
	digits := min(15, int(math.Floor(math.Log10(math.Abs(rounded))+1e-9))-place+1)
	if place >= 0 && math.Abs(rounded) < 1e6 {
		return strconv.FormatFloat(rounded, 'f', 0, 64)
	}
	return strconv.FormatFloat(rounded, 'g', digits, 64)
}

// methodName also serves a Run that the user has put together.
func (r *Run) methodName() string {
	if r.plan == nil {
		return r.Dynamics.String()
	}
	return r.plan.Traits().Name
}
