package sbtm

import (
	"fmt"
	"math"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// health holds the worst signs of trouble that a run has shown.
type health struct {
	Inspections         int
	Mismatch, Drift     float64
	MismatchAt, DriftAt float64
	FirstGap            float64
}

const (
	// inspections is how many times a run is examined, evenly through its time.
	inspections = 4
	// maxMismatch is the most that steinMismatch may give. Independent samples of the score's own density give about 1.
	maxMismatch = 3
	// maxInspectedDim is where neighbours stop telling anything.
	maxInspectedDim = 12
)

// allowedDrift is how far the carried entropy may fall below the neighbours' estimate, or rise above it.
// In many variables that estimate comes out too high, and the more so the less Gaussian the density is.
func allowedDrift(dim int) (below, above float64) {
	size := max(1, float64(dim)/2)
	return 0.3 * math.Pow(size, 1.5), 0.3 * math.Sqrt(size)
}

// inspect examines the latest snapshot, if its turn has come. A Gaussian under its exact score needs no such care.
func (s *Solver) inspect(state flow.State) {
	now, p, h := s.snapshots[len(s.snapshots)-1], s.problem, &s.health
	turn := int(inspections*(now.Time-p.T0)/(p.T-p.T0) + 1e-9)
	exact := s.model.Affine() && s.settings.Network == nil
	if s.dynamics != Flow || exact || s.model.Dim > maxInspectedDim || turn < h.Inspections {
		return
	}
	if h.Inspections == 0 {
		h.FirstGap = s.snapshots[0].entropyGap()
	}
	if h.Inspections = turn + 1; len(s.snapshots) == 1 {
		return
	}
	gap := now.entropyGap()
	if math.Abs(gap-h.FirstGap) > math.Abs(h.Drift) {
		h.Drift, h.DriftAt = gap-h.FirstGap, now.Time
	}
	diffusion, err := s.engine.MeanDiffusion(state.Now, state.Y)
	if err != nil || math.IsNaN(now.EntropyRateByScore) {
		return
	}
	x, _ := s.engine.Positions(state.Y)
	scores, _ := s.engine.Download(state.Score)
	mismatch := steinMismatch(x, scores, slices.Repeat(linalg.Deviations(diffusion), s.model.Bodies), s.model.Axes)
	if mismatch > h.Mismatch {
		h.Mismatch, h.MismatchAt = mismatch, now.Time
	}
}

// healthWarnings names each sign of trouble, and the setting to change.
func (s *Solver) healthWarnings() (warnings []string) {
	h, finer, smoother := s.health, "raise Settings.Features, and Settings.Samples with it", "raise Settings.Samples or Settings.Ridge"
	if s.settings.Network != nil {
		finer, smoother = "train the network longer, or make it larger", "raise Settings.Samples or Adam.Penalty"
	}
	if s.settings.TrainOnSDE {
		finer, smoother = "unset Settings.TrainOnSDE", "unset Settings.TrainOnSDE"
	}
	below, above := allowedDrift(s.model.Dim)
	if _, own := s.origin.source.(law.Own); own && (h.FirstGap < -below || h.FirstGap > above) {
		warnings = append(warnings, fmt.Sprintf("the start's entropy is %+.2g from its nearest-neighbour estimate; check that its log-density is normalised, and fits its sampler", h.FirstGap))
	}
	if h.Mismatch > maxMismatch {
		warnings = append(warnings, fmt.Sprintf("at t = %.3g the score does not fit the samples (%.2g times their noise), so they clump or fail to spread; %s",
			h.MismatchAt, math.Sqrt(h.Mismatch), finer))
	}
	switch {
	case h.Drift < -below:
		warnings = append(warnings, fmt.Sprintf("by t = %.3g the entropy has drifted %.2g below its nearest-neighbour estimate, so the samples clump on a fine scale; %s",
			h.DriftAt, -h.Drift, finer))
	case h.Drift > above:
		warnings = append(warnings, fmt.Sprintf("by t = %.3g the entropy has drifted %.2g above its nearest-neighbour estimate, since the fit follows the samples' noise; %s",
			h.DriftAt, h.Drift, smoother))
	}
	if e := s.engine; e.Rounded > e.Solves/10 {
		warnings = append(warnings, fmt.Sprintf("rounding errors outweighed the ridge in %d of %d fits; raise Settings.Ridge", e.Rounded, e.Solves))
	}
	return warnings
}
