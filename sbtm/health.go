package sbtm

import (
	"fmt"
	"math"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// health holds the worst signs of trouble that a run has shown.
type health struct {
	inspections         int
	mismatch, drift     float64
	mismatchAt, driftAt float64
	firstGap            float64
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
func (s *Solver) inspect() {
	now, p, h := s.snapshots[len(s.snapshots)-1], s.problem, &s.health
	turn := int(inspections*(now.Time-p.T0)/(p.T-p.T0) + 1e-9)
	exact := s.model.Affine() && s.settings.Network == nil
	if s.dynamics != Flow || exact || s.model.Dim > maxInspectedDim || turn < h.inspections {
		return
	}
	gap := now.entropyGap()
	if h.inspections = turn + 1; len(s.snapshots) == 1 {
		h.firstGap = gap
		return
	}
	if math.Abs(gap-h.firstGap) > math.Abs(h.drift) {
		h.drift, h.driftAt = gap-h.firstGap, now.Time
	}
	diffusion, err := s.engine.MeanDiffusion(s.march.Now, s.march.Y)
	if err != nil || math.IsNaN(now.EntropyRateByScore) {
		return
	}
	x, _ := s.engine.Positions(s.march.Y)
	scores, _ := s.engine.Download(s.march.Score)
	mismatch := steinMismatch(x, scores, slices.Repeat(linalg.Deviations(diffusion), s.model.Bodies), s.model.Axes)
	if mismatch > h.mismatch {
		h.mismatch, h.mismatchAt = mismatch, now.Time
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
	if _, own := s.origin.source.(law.Own); own && (h.firstGap < -below || h.firstGap > above) {
		warnings = append(warnings, fmt.Sprintf("the start's entropy is %+.2g from its nearest-neighbour estimate; check that its log-density is normalised, and fits its sampler", h.firstGap))
	}
	if h.mismatch > maxMismatch {
		warnings = append(warnings, fmt.Sprintf("at t = %.3g the score does not fit the samples (%.2g times their noise), so they clump or fail to spread; %s",
			h.mismatchAt, math.Sqrt(h.mismatch), finer))
	}
	switch {
	case h.drift < -below:
		warnings = append(warnings, fmt.Sprintf("by t = %.3g the entropy has drifted %.2g below its nearest-neighbour estimate, so the samples clump on a fine scale; %s",
			h.driftAt, -h.drift, finer))
	case h.drift > above:
		warnings = append(warnings, fmt.Sprintf("by t = %.3g the entropy has drifted %.2g above its nearest-neighbour estimate, since the fit follows the samples' noise; %s",
			h.driftAt, h.drift, smoother))
	}
	if e := s.engine; e.Rounded > e.Solves/10 {
		warnings = append(warnings, fmt.Sprintf("rounding errors outweighed the ridge in %d of %d fits; raise Settings.Ridge", e.Rounded, e.Solves))
	}
	return warnings
}
