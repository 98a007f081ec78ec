package score

import (
	"github.com/scoreflow-go/scoreflow/sbtm/internal/basis"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
)

// Axis is the range of one variable: its Boundary, and its ends Low and High. The zero value is the whole line.
type Axis = space.Axis

// Boundary is what happens at the ends of an axis.
type Boundary = space.Boundary

const (
	// Open has no ends.
	Open = space.Open
	// Periodic joins the ends into a ring.
	Periodic = space.Periodic
	// Reflecting puts a wall at each end that is finite.
	Reflecting = space.Reflecting
	// Natural has ends that the process cannot cross by itself, since its noise dies there. The solver finds those.
	Natural = space.Natural
)

// MaxFeatures is the most that sbtm.Settings.Features may be.
const MaxFeatures = basis.MaxFeatures
