package sbtm_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

func ExampleSolve() {
	// dX = −X dt + √2 dW, from variance 0.25. The variance is then 1 − 0.75 exp(−2t).
	problem := sbtm.Problem{
		System: sbtm.System{
			Dim:       1,
			Drift:     func(_, x *graph.Node) *graph.Node { return graph.Neg(x) },
			Diffusion: sbtm.ScalarDiffusion(1),
		},
		Start: sbtm.Normal([]float64{0}, 0.5),
		T:     1,
	}
	run, err := sbtm.Solve(context.Background(), problem, &sbtm.Settings{Samples: 1000})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("variance %.4f, exactly %.4f\n", run.Final().Covariance().At(0, 0), 1-0.75*math.Exp(-2))
	// Output: variance 0.8985, exactly 0.8985
}

// relaxation is dX = −X dt + √2 dW from N(2, 0.5²), until t = 1. Its mean is 2 exp(−t), and its variance 1 − 0.75 exp(−2t).
func relaxation() sbtm.Problem {
	system, err := physics.Parse("dx = -x dt + √2 dW", nil)
	if err != nil {
		log.Fatal(err)
	}
	return sbtm.Problem{System: system, Start: sbtm.Normal([]float64{2}, 0.5), T: 1}
}

func ExampleSimulate() {
	run, err := sbtm.Simulate(context.Background(), relaxation(), sbtm.SDE, &sbtm.Settings{Samples: 10_000})
	if err != nil {
		log.Fatal(err)
	}
	end := run.Final()
	fmt.Printf("mean %.1f, variance %.1f\n", end.Mean()[0], end.Covariance().At(0, 0))
	fmt.Println("entropy", end.Entropy) // paths alone do not give it
	// Output:
	// mean 0.7, variance 0.9
	// entropy NaN
}

func ExampleRun_Density() {
	ctx := context.Background()
	run, err := sbtm.Solve(ctx, relaxation(), &sbtm.Settings{Samples: 1000})
	if err != nil {
		log.Fatal(err)
	}
	points := mat.NewDense(3, 1, []float64{0, 1, 2}) // a row for each
	density, err := run.Density(ctx, 0.5, points)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", density)
	// Output: [0.17 0.45 0.31]
}

func ExampleRun_Check() {
	ctx := context.Background()
	run, err := sbtm.Solve(ctx, relaxation(), &sbtm.Settings{Samples: 1000})
	if err != nil {
		log.Fatal(err)
	}
	comparison, err := run.Check(ctx, 5000)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("agrees with 5000 paths of the SDE:", comparison.Agrees())
	// Output: agrees with 5000 paths of the SDE: true
}

func ExampleLoad() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	problem, path := relaxation(), filepath.Join(folder, "run.npz")
	run, err := sbtm.Solve(context.Background(), problem, &sbtm.Settings{Samples: 1000})
	if err != nil {
		log.Fatal(err)
	}
	if err := run.Save(path); err != nil {
		log.Fatal(err)
	}

	loaded, err := sbtm.Load(path)
	if err != nil {
		log.Fatal(err)
	}
	// The snapshots are there at once. Times between them need the system.
	if err := loaded.Attach(problem.System); err != nil {
		log.Fatal(err)
	}
	between, err := loaded.At(0.123)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("mean %.3f at the end, and %.3f at t = 0.123\n", loaded.Final().Mean()[0], between.Mean()[0])
	// Output: mean 0.736 at the end, and 1.769 at t = 0.123
}

func ExampleRun_Extend() {
	ctx := context.Background()
	run, err := sbtm.Solve(ctx, relaxation(), &sbtm.Settings{Samples: 1000})
	if err != nil {
		log.Fatal(err)
	}
	longer, err := run.Extend(ctx, 2, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, end := range []sbtm.Snapshot{run.Final(), longer.Final()} {
		fmt.Printf("t = %g: mean %.3f\n", end.Time, end.Mean()[0])
	}
	// Output:
	// t = 1: mean 0.736
	// t = 2: mean 0.271
}

// Taking the steps yourself lets you stop on any condition: here, once the mean has halved.
func ExampleInit() {
	ctx := context.Background()
	solver, err := sbtm.Init(ctx, relaxation(), &sbtm.Settings{Samples: 1000, Step: 0.05})
	if err != nil {
		log.Fatal(err)
	}
	defer solver.Close()
	for !solver.Done() && solver.Run().Final().Mean()[0] > 1 {
		if err := solver.Step(ctx); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("stopped at t = %.2f\n", solver.Time())
	// Output: stopped at t = 0.70
}

func ExampleMixture() {
	problem := relaxation()
	problem.Start = sbtm.Mixture([]float64{1, 3}, sbtm.Normal([]float64{-2}, 0.5), sbtm.Normal([]float64{2}, 0.5))
	problem.T = 0.1
	run, err := sbtm.Solve(context.Background(), problem, &sbtm.Settings{Samples: 1000})
	if err != nil {
		log.Fatal(err)
	}
	onTheRight := func(x []float64) float64 {
		if x[0] > 0 {
			return 1
		}
		return 0
	}
	fmt.Printf("mean %.2f, P(x > 0) = %.2f\n", run.Final().Mean()[0], run.Final().Expect(onTheRight))
	// Output: mean 0.90, P(x > 0) = 0.75
}
