package sbtm

import (
	"fmt"
	"math"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
)

// defaultIntervals is the number of intervals between snapshots when Settings.Times is nil: 100, or a round number
// below that which keeps the snapshots within 512 MiB.
func (s Settings) defaultIntervals(p Problem) int {
	for _, count := range []int{100, 50, 20, 10, 5, 2} {
		if s.snapshotBytes(p, count+1) <= 512<<20 {
			return count
		}
	}
	return 1
}

func (s Settings) snapshotBytes(p Problem, count int) float64 {
	return 8 * float64(count) * float64(s.Samples) * float64(p.System.Dim+1)
}

// stop is a time at which a step must end.
type stop struct {
	time     float64
	snapshot bool
}

// slack is the gap below which two times of [t0, end] differ only by rounding.
func slack(t0, end float64) float64 { return 1e-14 * max(math.Abs(t0), math.Abs(end)) }

// schedule returns the stops after T0, in order. The last is T.
func (s Settings) schedule(p Problem) ([]stop, error) {
	grid, err := s.grid(p)
	if err != nil {
		return nil, err
	}
	times, err := s.snapshotTimes(p, grid)
	if err != nil {
		return nil, err
	}
	var stops []stop
	previous := p.T0
	for _, t := range times {
		for ; len(grid) > 0; grid = grid[1:] {
			near := max(slack(p.T0, p.T), 1e-6*(grid[0]-previous)) // the sum of the steps carries rounding
			if grid[0] > t+near {
				break
			}
			if previous = grid[0]; grid[0] < t-near {
				stops = append(stops, stop{time: grid[0]})
			}
		}
		stops = append(stops, stop{time: t, snapshot: true})
	}
	return stops, nil
}

// grid returns the ends of the fixed steps, or nil if steps are adaptive.
func (s Settings) grid(p Problem) (grid []float64, err error) {
	span := p.T - p.T0
	if s.Step != 0 {
		count := math.Ceil(span/s.Step - 1e-6)
		if count > flow.MaxSteps {
			return nil, fmt.Errorf("Settings.Step asks for %.3g steps, over the limit of %d; lengthen it", count, flow.MaxSteps)
		}
		for i := 1.0; i < count; i++ {
			grid = append(grid, p.T0+i*s.Step)
		}
		return append(grid, p.T), nil
	}
	total := 0.0
	for i, step := range s.Steps {
		if !(step > 0) {
			return nil, fmt.Errorf("Settings.Steps[%d] is %g; every step must be positive", i, step)
		}
		total += step
		grid = append(grid, p.T0+total)
	}
	if grid != nil {
		if math.Abs(total-span) > 1e-9*span {
			return nil, fmt.Errorf("Settings.Steps add up to %g, but T − T0 is %g; make them agree", total, span)
		}
		grid[len(grid)-1] = p.T
	}
	return grid, nil
}

// snapshotTimes returns the times of the snapshots after T0.
func (s Settings) snapshotTimes(p Problem, grid []float64) (times []float64, err error) {
	switch intervals := s.defaultIntervals(p); {
	case len(s.Times) > 0:
		for i, t := range s.Times {
			if !(t >= p.T0-slack(p.T0, p.T) && t <= p.T+slack(p.T0, p.T)) {
				return nil, fmt.Errorf("Settings.Times[%d] is %g; it must lie between T0 = %g and T = %g", i, t, p.T0, p.T)
			}
			if i > 0 && t <= s.Times[i-1] {
				return nil, fmt.Errorf("Settings.Times[%d] is %g, after %g; sort the times and drop repeats", i, t, s.Times[i-1])
			}
		}
		times = slices.Clone(s.Times)
	case grid != nil:
		every := (len(grid) + intervals - 1) / intervals
		for i := every - 1; i < len(grid); i += every {
			times = append(times, grid[i])
		}
	default:
		for i := range intervals {
			times = append(times, p.T0+(p.T-p.T0)*float64(i)/float64(intervals))
		}
	}
	times = slices.DeleteFunc(slices.Compact(times), func(t float64) bool { return t <= p.T0 || t >= p.T-slack(p.T0, p.T) })
	return append(times, p.T), nil
}
