package sbtm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// fingerprint identifies a run's system by its values, a row per snapshot. Unlike a hash of the graph,
// it holds when the same equation is written another way, or run by another version or backend.
type fingerprint [][]float64

// markOf returns the drifts at a snapshot's first samples, then D·(1, 2, …) for one body.
func markOf(engine *flow.Engine, t float64, drifts []float64) ([]float64, error) {
	diffusion, err := engine.DiffusionAtTime(t)
	if err != nil {
		return nil, err
	}
	q := diffusion.SymmetricDim()
	ramp := mat.NewVecDense(q, nil)
	for a := range q {
		ramp.SetVec(a, float64(a+1))
	}
	var product mat.VecDense
	product.MulVec(diffusion.SymDense, ramp)
	return slices.Concat(drifts, linalg.Flat(&product)), nil
}

// Attach gives a loaded run its system back, which everything beyond its snapshots needs.
// It refuses a system other than the run's own.
func (r *Run) Attach(system System) (err error) {
	defer device.Catch(&err)
	if err := system.validate(); err != nil {
		return err
	}
	if system.Dim != r.model.Dim {
		return fmt.Errorf("the system has %d variables but the run has %d; attach the system that made the run", system.Dim, r.model.Dim)
	}
	if len(r.marks) != len(r.Snapshots) {
		return errEdited
	}
	b, err := backend.Open(context.Background())
	if err != nil {
		return err
	}
	engine := flow.NewEngine(b, system.equation(), r.model)
	defer engine.Close()
	var found fingerprint
	for _, snapshot := range r.Snapshots {
		drifts, _ := engine.Probe(snapshot.Time, snapshot.Samples.Slice(0, flow.Marked, 0, system.Dim), false)
		mark, err := markOf(engine, snapshot.Time, linalg.Flat(drifts))
		if err != nil {
			return err
		}
		found = append(found, mark)
	}
	if !sameColumns(found.matrix(), r.marks.matrix(), 1e-8) {
		return errors.New("this system's drift or diffusion differs from the run's; attach the system that made the run, with the same parameters")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.system = &system
	return nil
}

var errEdited = errors.New("Run.Snapshots is not as the solver left it; use a run from Solve, Simulate or Load, and change only copies")

func (f fingerprint) matrix() *mat.Dense { return mat.NewDense(len(f), len(f[0]), slices.Concat(f...)) }
