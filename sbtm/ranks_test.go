package sbtm_test

import (
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
)

// rank is a goroutine that stands in for a process. Package mpi tests real ones.
type rank struct {
	number  int
	up      []chan []float64
	down    []chan []float64
	numbers int // that it has summed
}

func (r *rank) Rank() int { return r.number }

func (r *rank) Size() int { return len(r.up) }

func (r *rank) Sum(values []float64) {
	if r.numbers += len(values); r.number > 0 {
		r.up[r.number] <- values
		copy(values, <-r.down[r.number])
		return
	}
	for _, other := range r.up[1:] {
		floats.Add(values, <-other)
	}
	for _, other := range r.down[1:] {
		other <- slices.Clone(values)
	}
}

// solveOnRanks returns each rank's run, and how many numbers each has summed.
func solveOnRanks(t *testing.T, size int, c request) (runs []*sbtm.Run, numbers int) {
	var up, down []chan []float64
	for range size {
		up, down = append(up, make(chan []float64)), append(down, make(chan []float64))
	}
	var all sync.WaitGroup
	runs = make([]*sbtm.Run, size)
	for number := range size {
		all.Go(func() {
			r := &rank{number: number, up: up, down: down}
			if runs[number] = must(sbtm.Solve(cluster.With(t.Context(), r), c.problem, &c.settings)); number == 0 {
				numbers = r.numbers
			}
		})
	}
	all.Wait()
	return runs, numbers
}

func TestRanksAgreeWithOneProcess(t *testing.T) {
	t.Parallel()
	cases := sequential()
	cases["bodies"] = request{fewSpheres(), sbtm.Settings{Samples: 300, Features: 20, Times: []float64{0.1}}}
	cases["mean field"] = request{typed("dx = (mean(x) - x³) dt + sqrt(1 + x²/4) dW", normal(0.5, 1), 0.3), sbtm.Settings{Samples: 3001, Features: 12, Times: []float64{0.3}}}
	for name, c := range cases {
		alone := must(sbtm.Solve(t.Context(), c.problem, &c.settings)).Final()
		runs, _ := solveOnRanks(t, 2, c)
		if describe(runs[0]) != describe(runs[1]) || runs[0].Ranks != 2 {
			t.Errorf("%s: the ranks' runs differ", name)
		}
		near(t, name+" samples", gap(runs[0].Final().Samples, alone.Samples), 0, 0.01)
		near(t, name+" covariance", gap(runs[0].Final().Covariance(), alone.Covariance()), 0, 1e-4)
		near(t, name+" entropy", runs[0].Final().Entropy, alone.Entropy, 1e-3)
	}
}

func TestAStageSendsTheSameWhateverTheSamples(t *testing.T) {
	t.Parallel()
	perStage := func(samples int) int {
		var numbers [2]int
		for i := range numbers {
			_, numbers[i] = solveOnRanks(t, 2, request{shortSwimmer(), sbtm.Settings{Samples: samples, Rule: sbtm.Euler, Step: 0.01 / float64(1+i), Times: []float64{0.5}}})
		}
		return (numbers[1] - numbers[0]) / 50
	}
	few, many := perStage(10_000), perStage(20_000)
	if t.Log(8*few, "bytes a stage"); few != many || few == 0 {
		t.Errorf("a stage sums %d numbers for 10 000 samples, and %d for 20 000", few, many)
	}
}
