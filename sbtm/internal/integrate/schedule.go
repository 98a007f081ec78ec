package integrate

import (
	"math"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
)

// Schedule is what the settings ask of a run's times. Its fields are named as theirs.
type Schedule struct {
	T0, T        float64
	Step         float64
	Steps, Times []float64
	// Intervals is the number between snapshots if there are no Times.
	Intervals int
}

// Stop is a time at which a step must end.
type Stop struct {
	Time     float64
	Snapshot bool
}

// slack is the gap below which two times of [t0, end] differ only by rounding.
func slack(t0, end float64) float64 { return 1e-14 * max(math.Abs(t0), math.Abs(end)) }

// Stops returns the stops after T0, in order. The last is T.
func (s Schedule) Stops() ([]Stop, error) {
	grid, err := s.grid()
	if err != nil {
		return nil, err
	}
	times, err := s.snapshotTimes(grid)
	if err != nil {
		return nil, err
	}
	var stops []Stop
	previous := s.T0
	for _, t := range times {
		for ; len(grid) > 0; grid = grid[1:] {
			near := max(slack(s.T0, s.T), 1e-6*(grid[0]-previous)) // the sum of the steps carries rounding
			if grid[0] > t+near {
				break
			}
			previous = grid[0]
			if grid[0] < t-near {
				stops = append(stops, Stop{Time: grid[0]})
			}
		}
		stops = append(stops, Stop{Time: t, Snapshot: true})
	}
	return stops, nil
}

// grid returns the ends of the fixed steps, or nil if steps are adaptive.
func (s Schedule) grid() (grid []float64, err error) {
	span := s.T - s.T0
	if s.Step != 0 {
		count := math.Ceil(span/s.Step - 1e-6)
		if count > MaxSteps {
			return nil, fault.Limit("Settings.Step asks for %.3g steps, over the limit of %d; lengthen it", count, MaxSteps)
		}
		for i := 1.0; i < count; i++ {
			grid = append(grid, s.T0+i*s.Step)
		}
		return append(grid, s.T), nil
	}
	total := 0.0
	for i, step := range s.Steps {
		if !(step > 0) {
			return nil, fault.Input("Settings.Steps[%d] is %g; every step must be positive", i, step)
		}
		total += step
		grid = append(grid, s.T0+total)
	}
	if grid != nil {
		if math.Abs(total-span) > 1e-9*span {
			return nil, fault.Input("Settings.Steps add up to %g, but T − T0 is %g; make them agree", total, span)
		}
		grid[len(grid)-1] = s.T
	}
	return grid, nil
}

// snapshotTimes returns the times of the snapshots after T0.
func (s Schedule) snapshotTimes(grid []float64) (times []float64, err error) {
	switch intervals := s.Intervals; {
	case len(s.Times) > 0:
		for i, t := range s.Times {
			if !(t >= s.T0-slack(s.T0, s.T) && t <= s.T+slack(s.T0, s.T)) {
				return nil, fault.Input("Settings.Times[%d] is %g; it must lie between T0 = %g and T = %g", i, t, s.T0, s.T)
			}
			if i > 0 && t <= s.Times[i-1] {
				return nil, fault.Input("Settings.Times[%d] is %g, after %g; sort the times and drop repeats", i, t, s.Times[i-1])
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
			times = append(times, s.T0+(s.T-s.T0)*float64(i)/float64(intervals))
		}
	}
	times = slices.DeleteFunc(slices.Compact(times), func(t float64) bool { return t <= s.T0 || t >= s.T-slack(s.T0, s.T) })
	return append(times, s.T), nil
}
