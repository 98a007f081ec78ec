//go:build mpi

package mpi

/*
#cgo !mpi_own_flags pkg-config: mpi
#include <mpi.h>

static int start(int *rank, int *size, int *local) {
	int started, threads;
	MPI_Comm node;
	MPI_Initialized(&started);
	if (started || MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &threads) != MPI_SUCCESS || threads < MPI_THREAD_SERIALIZED) return 0;
	MPI_Comm_rank(MPI_COMM_WORLD, rank);
	MPI_Comm_size(MPI_COMM_WORLD, size);
	MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
	MPI_Comm_rank(node, local);
	MPI_Comm_free(&node);
	return 1;
}

// MPI_Allreduce need not give all ranks the same bits. A failure ends the job, by MPI's default handler.
static void sum(double *values, int count, int rank) {
	MPI_Reduce(rank == 0 ? MPI_IN_PLACE : values, rank == 0 ? values : NULL, count, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
	MPI_Bcast(values, count, MPI_DOUBLE, 0, MPI_COMM_WORLD);
}
*/
import "C"

import (
	"errors"
	"runtime"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
)

// world is MPI_COMM_WORLD.
type world struct{ rank, size C.int }

func start() (group cluster.Group, finish func(), err error) {
	runtime.LockOSThread() // the thread that starts MPI must end it
	var rank, size, local C.int
	if C.start(&rank, &size, &local) == 0 {
		return nil, nil, errors.New("MPI did not start; call mpi.Run only once, and use an MPI with MPI_THREAD_SERIALIZED")
	}
	return world{rank, size}, func() { C.MPI_Finalize() }, backend.TakeCard(int(local))
}

func (w world) Rank() int { return int(w.rank) }

func (w world) Size() int { return int(w.size) }

func (w world) Sum(values []float64) {
	for chunk := range slices.Chunk(values, 1<<24) { // counts are 32 bits
		C.sum((*C.double)(&chunk[0]), C.int(len(chunk)), w.rank)
	}
}
