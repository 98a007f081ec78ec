package table

import (
	"bytes"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/npy"
)

// readArray reads a .npy file of real numbers with a row per sample, or a vector if dim is one.
func readArray(data []byte, dim int) (*mat.Dense, error) {
	file := bytes.NewReader(data)
	header, err := npy.ReadHeader(file)
	if err != nil {
		return nil, fault.Damaged("the .npy file is damaged (%w); save it again", err)
	}
	shape := header.Shape
	if len(shape) == 1 {
		shape = []int{shape[0], 1}
	}
	switch {
	case !header.Real():
		return nil, fault.Input("the array holds %q; save it as float64", header.Kind())
	case len(shape) != 2 || shape[0] < 1 || shape[1] != dim:
		return nil, fault.Input("the array has the shape %v; save one with a row per sample and %d columns", header.Shape, dim)
	case header.Bytes() > float64(file.Len()):
		return nil, fault.Damaged("the file is too short for the shape %v; copy or save it again", header.Shape)
	}
	values, err := header.ReadValues(file)
	if err != nil {
		return nil, fault.Damaged("%w", err)
	}
	return mat.NewDense(shape[0], dim, values), nil
}
