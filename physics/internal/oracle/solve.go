package oracle

import (
	"errors"
	"fmt"
	"math"
)

const (
	// refinement is the ratio of successive spacings. At fourth order or more it cuts the error to a third,
	// so the difference between two grids is at least twice the error of the finer.
	refinement = 1.32
	// minCells is the fewest cells round a ring or between walls: enough for the stencils of two walls not to meet.
	minCells = 16
)

// tolerance is how closely two grids must agree: well within the errors of a particle method that they are to measure.
var tolerance = Errors{Mean: 5e-4, Variance: 5e-4, Entropy: 2e-3, Density: 3e-3, Dissipation: 5e-3}

// Solve answers a case on finer and finer grids, until two agree to 5e-4 of a deviation in the means, 0.05% in the variances,
// 0.002 in the entropy, 0.003 in L1 and 0.5% in the dissipation. It returns an error if they cannot in a few minutes.
func Solve(c Case) (Answer, error) {
	answer, _, err := refine(c)
	if err != nil {
		return Answer{}, fmt.Errorf("cannot solve %q on a grid: %w", c.Name, err)
	}
	return answer, nil
}

// refine returns the answer and the grid that it came from.
func refine(c Case) (Answer, *grid, error) {
	if err := c.check(); err != nil {
		return Answer{}, nil, err
	}
	var coarse *grid
	var rough Answer
	for spacing := c.coarsest(); ; spacing /= refinement {
		fine := newGrid(c, spacing)
		if err := fine.march(c.T); errors.Is(err, errCoarse) {
			continue
		} else if err != nil {
			return Answer{}, nil, err
		}
		answer, mass := fine.measure()
		if coarse != nil {
			answer.Error = answer.errorsOf(rough, coarse.density, c.T)
			answer.Error.Density += math.Abs(mass - 1) // both grids may have lost the same to the halo
			answer.Spread = max(answer.Error.Mean, answer.Error.Variance)
			if answer.Error.within(tolerance) {
				return answer, fine, nil
			}
		}
		coarse, rough = fine, answer
	}
}

// coarsest returns the widest spacing that can hold the start. A sum at that spacing gives a normal's mass to 1e-8.
func (c Case) coarsest() float64 {
	spacing := c.Deviation
	for _, e := range c.Equations {
		low, high := e.Axis.ends()
		spacing = min(spacing, (high-low)/minCells)
	}
	return spacing
}
