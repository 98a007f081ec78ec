//go:build !mpi

package mpi

import (
	"errors"
	"os"
	"strconv"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
)

func start() (group cluster.Group, finish func(), err error) {
	for _, variable := range []string{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"} {
		if size, _ := strconv.Atoi(os.Getenv(variable)); size > 1 {
			return nil, nil, errors.New("this program was started on several ranks, but built without MPI; build it with -tags mpi")
		}
	}
	return cluster.Alone{}, func() {}, nil
}
