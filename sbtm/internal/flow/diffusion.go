package flow

import (
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Diffusion is the block of D that acts on one body, with its square root. Do not change it.
type Diffusion struct {
	*mat.SymDense
	linalg.Root
}

// DiffusionAtTime returns D(t), after checking that it is a diffusion.
// If D depends on the state, it returns the identity as a stand-in.
func (e *Engine) DiffusionAtTime(t float64) (*Diffusion, error) {
	if e.constant != nil {
		return e.constant, nil
	}
	values, steady := e.diffusionValues(t)
	q := e.Dim / e.Model.Bodies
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
	if _, independent := linalg.Exchangeable(d, e.Model.Bodies); !independent {
		return nil, diffusionError(t, "differs between bodies or couples them, which System.Bodies rules out")
	}
	diffusion := &Diffusion{body, root}
	if steady {
		e.constant = diffusion
	}
	return diffusion, nil
}

// diffusionValues returns what the user's function gives at t, and whether it ignores t.
func (e *Engine) diffusionValues(t float64) (values []float64, steady bool) {
	if e.Noise != nil {
		return []float64{1}, true
	}
	time := device.Shared([]float64{t})
	out := e.run("diffusion", func(in []*graph.Node) []*graph.Node {
		d, flag := e.DiffusionAt(graph.Reshape(in[0])), 1.0
		if degreeIn(d, in[0]) != constant {
			flag = 0
		}
		return []*graph.Node{device.Pack(graph.Const(d.Graph(), flag), d)}
	}, time)[0]
	defer device.Free(time, out)
	packed := out.Block(0)
	return packed[1:], packed[0] == 1
}

func diffusionError(t float64, fault string) error {
	return fatal{fmt.Errorf("System.Diffusion at t = %.6g %s; it must be D = σσᵀ/2, symmetric and positive semi-definite", t, fault)}
}
