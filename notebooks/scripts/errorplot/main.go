// Errorplot reads the output of BenchmarkError, draws the error against the time into a file, and prints the times to an error of 1e-3:
//
//	go test -run '^$' -bench Error -benchtime 7x ./physics/reference | go run ./notebooks/scripts/errorplot docs/error.png
package main

import (
	"bufio"
	"fmt"
	"log"
	"math"
	"os"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/scoreflow-go/scoreflow/plots"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

const goal = 1e-3

// ladder holds one method's runs on one problem. The first run of each includes compiling.
type ladder struct{ errors, seconds, first []float64 }

// toGoal returns the time of the first run that meets the goal. Monte Carlo's few errors are noisy,
// so its time comes from its known law, error⁻⁵ᐟ², through its two finest runs.
func (l ladder) toGoal(dynamics sbtm.Dynamics) (seconds, first float64) {
	if dynamics == sbtm.Flow {
		if i := slices.IndexFunc(l.errors, func(e float64) bool { return e <= goal }); i >= 0 {
			return l.seconds[i], l.first[i]
		}
		return math.NaN(), math.NaN()
	}
	var times []float64
	for i := max(0, len(l.errors)-2); i < len(l.errors); i++ {
		times = append(times, l.seconds[i]*math.Pow(l.errors[i]/goal, 2.5))
	}
	seconds = stat.GeometricMean(times, nil)
	return seconds, seconds + l.first[0] - l.seconds[0]
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("give the figure's path, and the benchmark's output on standard input")
	}
	var problems []string
	ladders := map[string]*[2]ladder{}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var name string
		var count, nanoseconds, miss, first float64
		if _, err := fmt.Sscanf(lines.Text(), "BenchmarkError/%s %f %f ns/op %f error %f first-s", &name, &count, &nanoseconds, &miss, &first); err != nil {
			continue
		}
		problem, rest, _ := strings.Cut(name, "/")
		if ladders[problem] == nil {
			problems, ladders[problem] = append(problems, problem), new([2]ladder)
		}
		l := &ladders[problem][sbtm.Flow]
		if strings.HasPrefix(rest, "SDE") {
			l = &ladders[problem][sbtm.SDE]
		}
		l.errors, l.seconds, l.first = append(l.errors, miss), append(l.seconds, nanoseconds/1e9), append(l.first, first)
	}
	figure, table := plots.Grid(2), [][]string{{"problem", "method", "seconds to 1e-3", "with compiling"}}
	for _, problem := range problems {
		panel := plots.Series{Title: problem, X: "seconds", Y: "largest error of a moment", LogX: true, LogY: true}
		for i, l := range ladders[problem] {
			if len(l.errors) == 0 {
				continue
			}
			dynamics := sbtm.Dynamics(i)
			look := plots.Over(&sbtm.Run{Dynamics: dynamics}, nil)
			panel.Curves = append(panel.Curves, plots.Curve{Label: look.Label, Colour: look.Colour, X: l.seconds, Y: l.errors},
				plots.Curve{Label: look.Label + ", with compiling", Colour: look.Colour, X: l.first, Y: l.errors, Dashed: true})
			seconds, first := l.toGoal(dynamics)
			table = append(table, []string{problem, look.Label, fmt.Sprintf("%.2g", seconds), fmt.Sprintf("%.2g", first)})
		}
		figure.Panels = append(figure.Panels, panel)
	}
	plots.ShowTable(table)
	if err := figure.Save(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}
