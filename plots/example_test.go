package plots_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/plots"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// spiral solves a linear system whose density turns as it relaxes.
func spiral() *sbtm.Run {
	system, err := physics.Parse("dx = (-x - 2y) dt + dW1; dy = (2x - y) dt + dW2", nil)
	if err != nil {
		log.Fatal(err)
	}
	problem := sbtm.Problem{System: system, Start: sbtm.Normal([]float64{2, 0}, 0.3), T: 1}
	run, err := sbtm.Solve(context.Background(), problem, &sbtm.Settings{Samples: 500})
	if err != nil {
		log.Fatal(err)
	}
	return run
}

// list prints the names of the files in a folder.
func list(folder string) {
	files, err := os.ReadDir(folder)
	if err != nil {
		log.Fatal(err)
	}
	for _, file := range files {
		fmt.Println(file.Name())
	}
}

func ExampleCurrent() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	figure := plots.Current(context.Background(), spiral(), 0.5)
	if err := figure.Save(filepath.Join(folder, "current.png")); err != nil {
		log.Fatal(err)
	}
	list(folder)
	// Output:
	// current.png
	// current.provenance.json
}

func ExampleMarginals() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	figure := plots.Marginals(spiral(), 0, 0.5, 1)
	if err := figure.Save(filepath.Join(folder, "marginals.svg")); err != nil {
		log.Fatal(err)
	}
	list(folder)
	// Output:
	// marginals.provenance.json
	// marginals.svg
}

func ExampleSeries() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	figure := plots.Grid(1, plots.Series{X: "t", Y: "mean of x", Curves: []plots.Curve{
		plots.Over(spiral(), func(s sbtm.Snapshot) float64 { return s.Mean()[0] }),
		plots.Function("exact", 0, 1, func(t float64) float64 { return 2 * math.Exp(-t) * math.Cos(2*t) }),
	}})
	if err := figure.Save(filepath.Join(folder, "mean.pdf")); err != nil {
		log.Fatal(err)
	}
	list(folder)
	// Output:
	// mean.pdf
	// mean.provenance.json
}
