package physics_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

func ExampleParse() {
	system, err := physics.Parse(`
		dx = v dt
		dv = (-k x - γv) dt + sqrt(2γT) dW`, physics.Params{"k": 4, "γ": 2, "T": 0.5})
	if err != nil {
		log.Fatal(err)
	}
	problem := sbtm.Problem{System: system, Start: sbtm.Normal([]float64{1, 0}, 0.3), T: 6}
	run, err := sbtm.Solve(context.Background(), problem, &sbtm.Settings{Samples: 100})
	if err != nil {
		log.Fatal(err)
	}
	covariance := run.Final().Covariance() // by equipartition, T/k and T
	for i, name := range system.Names {
		fmt.Printf("variance of %s: %.3f\n", name, covariance.At(i, i))
	}
	// Output:
	// variance of x: 0.125
	// variance of v: 0.500
}

func ExampleParse_ringsAndWalls() {
	system, err := physics.Parse(`
		dθ = (1 - sin θ) dt + dW1
		dh = -dt + dW2
		θ periodic [0, 2π)
		h reflecting [0, inf]`, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("a ring:", system.Axes[0] == sbtm.Periodic(0, 2*math.Pi))
	fmt.Println("a floor:", system.Axes[1] == sbtm.Reflecting(0, math.Inf(1)))
	// Output:
	// a ring: true
	// a floor: true
}

func ExampleParseError() {
	_, err := physics.Parse("dx = v dt\ndv = -gama*v dt + dW", physics.Params{"gamma": 0.1})
	if mistake, ok := errors.AsType[*physics.ParseError](err); ok {
		fmt.Println("line", mistake.Line, "column", mistake.Column)
	}
	fmt.Println("bad input:", errors.Is(err, sbtm.ErrInput))
	// Output:
	// line 2 column 7
	// bad input: true
}

func ExampleReadSamples() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	// Columns are found by their headings, in any order.
	path := filepath.Join(folder, "measured.csv")
	if err := os.WriteFile(path, []byte("trial,v (m/s),x (m)\n1,0.5,1\n2,1.5,3\n3,0,2\n4,2,2\n"), 0o600); err != nil {
		log.Fatal(err)
	}

	system, err := physics.Parse("dx = v dt; dv = dW", nil)
	if err != nil {
		log.Fatal(err)
	}
	start, err := physics.ReadSamples(path, system)
	if err != nil {
		log.Fatal(err)
	}
	run, err := sbtm.Simulate(context.Background(), sbtm.Problem{System: system, Start: start, T: 1}, sbtm.NoiseFree, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the mean moves from %.1f to %.1f\n", run.Snapshots[0].Mean(), run.Final().Mean())
	// Output: the mean moves from [2.0 1.0] to [3.0 1.0]
}

// A ready-made system is a struct of parameters, open to change. The linear ones know their exact solution.
func ExampleMovingTrap() {
	trap := physics.MovingTrap()
	trap.T = 0.5
	run, err := sbtm.Solve(context.Background(), trap.Problem(), &sbtm.Settings{Samples: 100})
	if err != nil {
		log.Fatal(err)
	}
	exact, err := trap.Exact(trap.T)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("entropy %.3f, exactly %.3f\n", run.Final().Entropy, exact.Entropy)
	// Output: entropy 0.950, exactly 0.950
}
