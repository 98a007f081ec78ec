// Package mpi shares the samples of a run among the processes that mpirun or srun starts.
//
// Build with -tags mpi, which needs MPI's C library. Without the tag the same program runs as one process.
package mpi

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// Run starts MPI, calls program, and ends MPI. Call it once, from main.
//
// Solve, Simulate, Extend and a Solver share their samples if they get program's context. So every rank must make those calls,
// one at a time and with the same arguments. Each gets the whole run back, whose other methods are its own affair.
// The context ends at an interrupt or SIGTERM, which saves a checkpoint.
//
// If Run returns an error, exit with a failure: the launcher then ends the other ranks.
func Run(ctx context.Context, program func(ctx context.Context) error) (err error) {
	defer device.Catch(&err)
	group, finish, err := start()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := program(cluster.With(ctx, group)); err != nil {
		return err // finishing would wait for ranks that may wait for this one
	}
	finish()
	return nil
}

// Rank returns the number of this process, from zero. Let rank zero alone print and write files.
func Rank(ctx context.Context) int { return cluster.Of(ctx).Rank() }
