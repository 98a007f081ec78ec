package flow

import (
	"context"
	"fmt"
)

// Teacher learns the score from samples of the SDE instead of the flow's own, a little ahead of the flow.
type Teacher struct {
	*Engine
	Learn Learner
	SDE   *March
	// Knots are the times after the start at which to learn. With none, it learns after each of the SDE's own steps.
	Knots  []float64
	Record *Record
}

// Cover is a Source. It moves the SDE on until the history has all the fits that time t depends on.
func (c *Teacher) Cover(ctx context.Context, t float64) (History, error) {
	for {
		if h := c.Record.Fits; len(h) >= 4 && h[len(h)-2].Time >= t || len(h) > 0 && h[len(h)-1].Time == c.SDE.end {
			return h, nil
		}
		if err := c.advance(ctx); err != nil { // no step of the flow mends this
			return nil, fatal{fmt.Errorf("the SDE that trains the score stopped at t = %.6g: %w", c.SDE.Time, err)}
		}
	}
}

func (c *Teacher) advance(ctx context.Context) (err error) {
	switch h := c.Record.Fits; {
	case len(c.Knots) > 0 && len(h) > 0:
		err = c.SDE.Reach(ctx, c.Knots[0])
	case len(h) > 0 && h[len(h)-1].Time == c.SDE.Time:
		err = c.SDE.Step(ctx, c.SDE.end)
	}
	if err != nil {
		return err
	}
	at, err := c.stage(c.SDE.Time, c.SDE.Y)
	defer at.free()
	if err != nil {
		return err
	}
	fit, err := c.Learn.fit(ctx, at)
	if err != nil {
		return err
	}
	if c.Record.Add(fit); len(c.Knots) > 0 && c.Knots[0] == fit.Time {
		c.Knots = c.Knots[1:]
	}
	return nil
}
