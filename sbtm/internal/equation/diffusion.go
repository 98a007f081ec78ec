package equation

import (
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Diffusion is the block of D that acts on one body, with its square root. Do not change it.
type Diffusion struct {
	*mat.SymDense
	linalg.Root
}

// DiffusionAtTime returns D(t), after checking that it is a diffusion.
// If D depends on the state, it returns the identity as a stand-in.
func (e *Evaluator) DiffusionAtTime(t float64) (*Diffusion, error) {
	if e.constant != nil {
		return e.constant, nil
	}
	values, steady := e.diffusionValues(t)
	q := e.BodyDim()
	d := mat.NewSymDense(e.Dim, nil)
	switch {
	case !linalg.Finite(values...):
		return nil, diffusionError(t, "holds NaN or infinity")
	case len(values) < e.Dim*e.Dim:
		for i := range e.Dim {
			d.SetSym(i, i, values[i%len(values)])
		}
	case linalg.Symmetric(mat.NewDense(e.Dim, e.Dim, values)):
		d = mat.NewSymDense(e.Dim, values)
	default:
		return nil, diffusionError(t, "is not symmetric")
	}
	body := d.SliceSym(0, q).(*mat.SymDense)
	root, err := linalg.NewRoot(body)
	if err != nil {
		return nil, diffusionError(t, err.Error())
	}
	if _, independent := linalg.Exchangeable(d, e.Bodies); !independent {
		return nil, diffusionError(t, "differs between bodies or couples them, which System.Bodies rules out")
	}
	diffusion := &Diffusion{body, root}
	if steady {
		e.constant = diffusion
	}
	return diffusion, nil
}

// diffusionValues returns what the user's function gives at t, and whether it ignores t.
func (e *Evaluator) diffusionValues(t float64) (values []float64, steady bool) {
	if e.Noise != nil {
		return []float64{1}, true
	}
	time := device.Shared([]float64{t})
	out := e.Store.Run(diffusionKernel{e}, time)[0]
	defer device.Free(time, out)
	packed := device.Cursor(out.Block(0))
	steady = packed.Next(1)[0] == 1
	return packed, steady
}

// diffusionKernel packs 1 if D ignores the time and otherwise 0, and then D.
type diffusionKernel struct{ *Evaluator }

func (k diffusionKernel) Graph(in []*graph.Node) []*graph.Node {
	d, steady := k.DiffusionAt(graph.Reshape(in[0])), 1.0
	if degreeIn(d, in[0]) != constant {
		steady = 0
	}
	return []*graph.Node{device.Pack(graph.Const(d.Graph(), steady), d)}
}

func diffusionError(t float64, flaw string) error {
	return fault.Fatal{Err: fault.Input("System.Diffusion at t = %.6g %s; it must be D = σσᵀ/2, symmetric and positive semi-definite", t, flaw)}
}

// diffusions returns the entries [Dim², m] of a D that depends on the state, and their sums over each block.
func (e *Evaluator) diffusions(now Instant, y device.Array) (entries, sums device.Array) {
	instant := device.Shared(now)
	defer device.Free(instant)
	out := e.Store.Run(diffusionsKernel{e}, instant, y)
	return out[0], out[1]
}

type diffusionsKernel struct{ *Evaluator }

func (k diffusionsKernel) Graph(in []*graph.Node) []*graph.Node {
	now, y := in[0], in[1]
	entries := device.Stack(k.NoiseAt(now, k.Store.Positions.Of(y), nil).Matrix(k.Dim))
	return []*graph.Node{entries, graph.ReduceSum(entries, 1)}
}

// ProbeNoise returns the entries of a D that depends on the state, a row for each row of points.
func (e *Evaluator) ProbeNoise(now Instant, points mat.Matrix) *mat.Dense {
	y := e.Store.Upload(points, nil)
	defer device.Free(y)
	entries, sums := e.diffusions(now, y)
	defer device.Free(entries, sums)
	return entries.Join()
}

// MeanDiffusion returns one body's D, averaged over the samples y if it depends on the state.
func (e *Evaluator) MeanDiffusion(now Instant, y device.Array) (*mat.SymDense, error) {
	if e.Noise == nil {
		d, err := e.DiffusionAtTime(now.Time())
		if err != nil {
			return nil, err
		}
		return d.SymDense, nil
	}
	entries, sums := e.diffusions(now, y)
	defer device.Free(entries, sums)
	mean := e.Store.Mean(sums, y)
	if !linalg.Finite(mean...) {
		return nil, errNoiseNotFinite
	}
	return mat.NewSymDense(e.Dim, mean), nil
}

// DiffusionOver is MeanDiffusion for points on the host, a row each.
func (e *Evaluator) DiffusionOver(now Instant, points mat.Matrix) (*mat.SymDense, error) {
	y := e.Store.Upload(points, nil)
	defer device.Free(y)
	return e.MeanDiffusion(now, y)
}

var errNoiseNotFinite = fmt.Errorf("%w, or System.Noise is not", ErrNotFinite)
