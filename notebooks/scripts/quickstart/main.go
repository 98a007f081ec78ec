// Quickstart does the job of the quick-start notebook with no notebook: it solves an equation, checks the answer
// against the SDE, and writes four figures to the current folder. Copy it, and change the equation.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/plots"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// A van der Pol oscillator in a bath.
const equations = `
	dx = y dt + sqrt(2D) dW1
	dy = (μ(1 - x²)y - x) dt + sqrt(2D) dW2`

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := solve(ctx)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func solve(ctx context.Context) error {
	system, err := physics.Parse(equations, physics.Params{"μ": 1, "D": 0.1})
	if err != nil {
		return err
	}
	problem := sbtm.Problem{System: system, Start: sbtm.Normal([]float64{1, 0}, 0.3), T: 10}
	run, err := sbtm.Solve(ctx, problem, &sbtm.Settings{Progress: plots.ProgressBar()})
	if err != nil {
		return err
	}
	comparison, err := run.Check(ctx, 0)
	if err != nil {
		return err
	}
	fmt.Printf("%v\n%v\n", run, comparison)
	return errors.Join(
		plots.Current(ctx, run, problem.T).Save("current.png"),
		plots.Marginals(run).Save("marginals.png"),
		plots.Moments(run).Save("moments.png"),
		plots.Entropy(run).Save("entropy.png"))
}
