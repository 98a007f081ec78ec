// Cluster solves the soft spheres on as many ranks as mpirun starts, and saves the run:
//
//	go build -tags mpi ./notebooks/scripts/cluster && mpirun -n 4 ./cluster
package main

import (
	"context"
	"flag"
	"fmt"
	"log"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/plots"
	"github.com/scoreflow-go/scoreflow/sbtm"
	"github.com/scoreflow-go/scoreflow/sbtm/mpi"
)

func main() {
	spheres, settings := physics.SoftSpheres(physics.Circular), sbtm.Settings{Progress: plots.ProgressBar()}
	flag.IntVar(&settings.Samples, "samples", 10_000, "the number of samples")
	flag.Float64Var(&spheres.T, "T", spheres.T, "the time to solve to")
	path := flag.String("o", "spheres.npz", "the run's file")
	flag.Parse()
	err := mpi.Run(context.Background(), func(ctx context.Context) error {
		run, err := sbtm.Solve(ctx, spheres.Problem(), &settings)
		if err != nil || mpi.Rank(ctx) != 0 {
			return err
		}
		fmt.Println(run)
		return run.Save(*path)
	})
	if err != nil {
		log.Fatal(err)
	}
}
