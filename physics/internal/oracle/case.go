package oracle

import (
	"fmt"
	"math"
	"slices"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// Case is a problem from time 0 to T. Its start is an equal mixture of normals, wrapped round rings and mirrored at walls.
type Case struct {
	Name string `json:"name"`
	// Text is the system in the language of physics.Parse.
	Text      string      `json:"text"`
	Means     [][]float64 `json:"means"`
	Deviation float64     `json:"deviation"`
	T         float64     `json:"T"`
	// Equations say the same as Text. Only Solve needs them, and JSON does not keep them.
	Equations []Equation `json:"-"`
}

// Problem returns the case as the particle solver takes it.
func (c Case) Problem() (sbtm.Problem, error) {
	system, err := physics.Parse(c.Text, nil)
	if err != nil {
		return sbtm.Problem{}, fmt.Errorf("%s: %w", c.Name, err)
	}
	var humps []sbtm.Start
	for _, mean := range c.Means {
		humps = append(humps, sbtm.Normal(mean, c.Deviation))
	}
	if len(humps) == 1 {
		return sbtm.Problem{System: system, Start: humps[0], T: c.T}, nil
	}
	return sbtm.Problem{System: system, Start: sbtm.Mixture(slices.Repeat([]float64{1}, len(humps)), humps...), T: c.T}, nil
}

// check returns the reason, if any, why the grid cannot take the case.
func (c Case) check() error {
	if dim := len(c.Equations); dim < 1 || dim > maxDim {
		return fmt.Errorf("it has %d Equations; give 1 to %d", dim, maxDim)
	}
	if len(c.Means) == 0 || !(c.Deviation > 0 && c.T > 0) || math.IsInf(c.Deviation+c.T, 0) {
		return fmt.Errorf("it has %d means, the deviation %g and T = %g; all must be positive and finite", len(c.Means), c.Deviation, c.T)
	}
	for a, e := range c.Equations {
		low, high := e.Axis.ends()
		switch {
		case e.Drift == nil || (e.Signal == nil) != (e.Coupling == nil):
			return fmt.Errorf("equation %d needs a Drift, and a Signal and a Coupling or neither", a)
		case !(low < high) || e.Axis.Boundary == Periodic && math.IsInf(high-low, 0):
			return fmt.Errorf("equation %d cannot have the range [%g, %g]", a, low, high)
		case e.Axis.Boundary == Reflecting && e.Noise == nil:
			return fmt.Errorf("equation %d has a wall but no noise", a)
		}
		for _, mean := range c.Means {
			if len(mean) != len(c.Equations) || !(low <= mean[a] && mean[a] < high) {
				return fmt.Errorf("the mean %v is no point within the axes", mean)
			}
		}
	}
	return nil
}
