package flow

import (
	"context"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Field gives the slope of the state y at time t.
type Field func(ctx context.Context, t float64, y device.Array) (Slope, error)

// Slope is the value of a field.
type Slope struct {
	Rate   device.Array
	Score  device.Array // [s; 0]; only from a probability flow
	Scale  []float64    // the lengths, one per coordinate of a body, against which step errors count
	Drifts []float64    // the drift at the first Marked samples, row by row; not from the Recorded field
	Now    Instant
	Fit    *Fit // only from the Fitted field
}

// Free releases the slope's device memory.
func (s Slope) Free() { device.Free(s.Rate, s.Score) }

// Stage is a cloud of samples at one time, surveyed.
type Stage struct {
	survey
	now     Instant
	y       device.Array
	cloud   score.Cloud
	samples int       // of all ranks
	scale   []float64 // the cloud's deviations
	drifts  []float64
	design  []device.Array // the parts of a score.Design, if the fit kept one
}

func (at *Stage) free() {
	at.survey.free()
	device.Free(at.design...)
}

func (e *Engine) stage(t float64, y device.Array) (at *Stage, err error) {
	at = &Stage{now: e.instant(t, y), y: y}
	at.survey = e.survey(at.now, y, true)
	if at.cloud, at.samples, at.drifts, err = e.cloud(at.survey); err == nil {
		at.scale = e.lengths(linalg.Deviations(at.cloud.Covariance))
		at.cloud.Diffusion, err = e.MeanDiffusion(at.now, y)
	}
	if err == nil {
		err = e.checkOutputs(t, at.cloud.Diffusion)
	}
	return at, err
}

// Learner finds the frame and coefficients of the score of a stage's samples.
type Learner func(ctx context.Context, at *Stage) (frame, theta []float64, err error)

func (learn Learner) fit(ctx context.Context, at *Stage) (Fit, error) {
	frame, theta, err := learn(ctx, at)
	return Fit{Time: at.now[0], Means: at.now[1:], Deviation: at.scale, Frame: frame, Theta: theta}, err
}

// Fitted is the probability flow whose score is learnt afresh from the samples at every call.
func (e *Engine) Fitted(learn Learner) Field {
	return func(ctx context.Context, t float64, y device.Array) (Slope, error) {
		var fit Fit
		slope, err := e.flow(t, y, func(at *Stage) (_ Slope, err error) {
			if fit, err = learn.fit(ctx, at); err != nil {
				return Slope{}, err
			}
			if len(at.design) > 0 {
				return e.lessKeptFlux(fit, at)
			}
			return e.lessFlux(History{fit}, t, y, at.rate)
		})
		slope.Fit = &fit
		return slope, err
	}
}

// Source gives a history that covers time t.
type Source func(ctx context.Context, t float64) (History, error)

// Following is the probability flow of a run whose score is learnt elsewhere.
func (e *Engine) Following(source Source) Field {
	return func(ctx context.Context, t float64, y device.Array) (Slope, error) {
		return e.flow(t, y, func(at *Stage) (Slope, error) {
			h, err := source(ctx, t)
			if err != nil {
				return Slope{}, err
			}
			return e.lessFlux(h, t, y, at.rate)
		})
	}
}

func (e *Engine) flow(t float64, y device.Array, lessFlux func(*Stage) (Slope, error)) (Slope, error) {
	at, err := e.stage(t, y)
	defer at.free()
	if err != nil {
		return Slope{}, err
	}
	slope, err := lessFlux(at)
	slope.Scale, slope.Drifts, slope.Now = at.scale, at.drifts, at.now
	return slope, err
}

// Recorded is the probability flow of a finished run. It moves any points, each on its own, even if some are not finite.
func (e *Engine) Recorded(h History) Field {
	return func(_ context.Context, t float64, y device.Array) (Slope, error) {
		now := h.instant(t)
		s := e.survey(now, y, true)
		defer s.free()
		slope, err := e.lessFlux(h, t, y, s.rate)
		slope.Scale, slope.Now = h.deviation(t), now
		return slope, err
	}
}

// Drifting is the drift alone. The cloud may shrink to a point, so errors count against at least its first size.
// Without derivatives the log-densities stand still.
func (e *Engine) Drifting(derivatives bool) Field {
	var least []float64
	return func(_ context.Context, t float64, y device.Array) (Slope, error) {
		now := e.instant(t, y)
		s := e.survey(now, y, derivatives)
		defer device.Free(s.jacobian, s.moments)
		cloud, _, drifts, err := e.cloud(s)
		if err != nil {
			device.Free(s.rate)
			return Slope{}, err
		}
		scale := linalg.Deviations(cloud.Covariance)
		if least == nil {
			least = scale
		}
		for a := range scale {
			scale[a] = max(scale[a], least[a])
		}
		return Slope{Rate: s.rate, Scale: scale, Drifts: drifts, Now: now}, nil
	}
}
