package flow

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Fit is the score at the end of one step.
type Fit struct {
	Time      float64
	Deviation []float64 // of the samples, per coordinate of a body
	Frame     []float64 // begins with their mean
	Theta     []float64
}

// History holds the fits of a run in time order.
//
// Between two fits the score is a cubic through four of them, taken at points that move with the cloud's mean.
// Values are interpolated, not coefficients: those can be singular where the score is smooth, as when
// a drift that serves as a feature passes through zero.
type History []Fit

// stencil returns the fits that t depends on, with their Lagrange weights.
func (h History) stencil(t float64) (fits []Fit, weights []float64) {
	after, exact := slices.BinarySearchFunc(h, t, func(fit Fit, t float64) int { return cmp.Compare(fit.Time, t) })
	if exact || after == 0 || after == len(h) { // the last two only by rounding
		return []Fit{h[min(after, len(h)-1)]}, []float64{1}
	}
	// Fits much closer together than the step around t would amplify their noise, and are passed over.
	gap := (h[after].Time - h[after-1].Time) / 4
	var earlier, later []Fit
	for i, last := after-2, h[after-1].Time; i >= 0 && len(earlier) < 2; i-- {
		if last-h[i].Time >= gap {
			earlier, last = append(earlier, h[i]), h[i].Time
		}
	}
	for i, last := after+1, h[after].Time; i < len(h) && len(later) < 2; i++ {
		if h[i].Time-last >= gap {
			later, last = append(later, h[i]), h[i].Time
		}
	}
	if len(earlier) > 0 && len(later) > 0 {
		earlier, later = earlier[:1], later[:1]
	}
	fits = slices.Concat(h[after-1:after+1], earlier, later)
	for j, fit := range fits {
		weights = append(weights, 1)
		for k, other := range fits {
			if k != j {
				weights[j] *= (t - other.Time) / (fit.Time - other.Time)
			}
		}
	}
	return fits, weights
}

// Recorded is the probability flow of a finished run. It moves any points, and fits nothing.
func (e *Engine) Recorded(h History) Field {
	return func(t float64, y device.Array) (Slope, error) {
		s := e.survey(t, y, nil, true)
		device.Free(s.jacobian, s.moments)
		fits, _ := h.stencil(t)
		rate, err := e.addHistory(s.rate, h, t, y, false)
		return Slope{Rate: rate, Scale: fits[0].Deviation}, err
	}
}

// Score returns the recorded score at time t, a row per point.
func (e *Engine) Score(h History, t float64, points mat.Matrix) (*mat.Dense, error) {
	n, _ := points.Dims()
	y := e.Upload(points, nil)
	total, err := e.addHistory(e.Upload(mat.NewDense(n, e.Dim, nil), nil), h, t, y, true)
	defer device.Free(y, total)
	if err != nil {
		return nil, err
	}
	values, _ := e.Download(total)
	return values, nil
}

// addHistory is addScore for the interpolated score. It frees total.
func (e *Engine) addHistory(total device.Array, h History, t float64, y device.Array, plain bool) (device.Array, error) {
	fits, weights := h.stencil(t)
	q := e.Dim / e.Model.Bodies
	mean := make([]float64, q)
	for j, fit := range fits {
		floats.AddScaled(mean, weights[j], fit.Frame[:q])
	}
	for j, fit := range fits {
		diffusion, err := e.DiffusionAtTime(fit.Time)
		if err != nil {
			device.Free(total)
			return nil, err
		}
		s := e.survey(fit.Time, y, floats.SubTo(make([]float64, q), fit.Frame[:q], mean), true)
		fit.Frame = slices.Concat(mean, fit.Frame[q:])
		sum := e.addScore(total, weights[j], fit, linalg.Flat(diffusion.SymDense), y, s, plain)
		s.free()
		device.Free(total)
		total = sum
	}
	return total, nil
}
