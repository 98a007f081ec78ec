package table

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"codeberg.org/sbinet/npyio/npy"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
)

// openArray reads the header of a .npy file.
func openArray(data []byte) (file *npy.Reader, err error) {
	const damaged = "the .npy header is damaged (%v); save it again"
	const version, length = 6, 8 // their offsets
	if len(data) >= length+4 && data[version] > 1 && int(binary.LittleEndian.Uint32(data[length:])) > len(data) {
		return nil, fault.Damaged(damaged, "its length is beyond the file's")
	}
	defer func() { // npyio indexes a damaged header without checks, so here even a runtime.Error is the file's fault
		if cause := recover(); cause != nil {
			file, err = nil, fault.Damaged(damaged, cause)
		}
	}()
	file, err = npy.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, fault.Damaged(damaged, err)
	}
	return file, nil
}

// readArray reads a .npy file of real numbers with a row per sample, or a vector if dim is one.
func readArray(data []byte, dim int) (rows *mat.Dense, err error) {
	defer fault.Catch(&err)
	file, err := openArray(data)
	if err != nil {
		return nil, err
	}
	about := file.Header.Descr
	shape := about.Shape
	if len(shape) == 1 {
		shape = []int{shape[0], 1}
	}
	if len(shape) != 2 || shape[0] < 1 || shape[1] != dim {
		return nil, fault.Input("the array has the shape %v; save one with a row per sample and %d columns", about.Shape, dim)
	}
	kind := strings.Trim(about.Type, "'<>=|")
	read := map[string]func(*npy.Reader) ([]float64, error){"f8": as[float64], "f4": as[float32], "i8": as[int64], "i4": as[int32]}[kind]
	if read == nil {
		return nil, fault.Input("the array holds %q; save it as float64", kind)
	}
	if width := int(kind[1] - '0'); shape[0] > len(data)/width/dim || !whole(data, shape[0]*dim*width) {
		return nil, fault.Damaged("the file is too short for the shape %v; copy or save it again", about.Shape)
	}
	values, err := read(file)
	if err != nil {
		return nil, fault.Damaged("%w", err)
	}
	if about.Fortran {
		return mat.DenseCopyOf(mat.NewDense(dim, shape[0], values).T()), nil
	}
	return mat.NewDense(shape[0], dim, values), nil
}

// whole reports whether size bytes follow the header. npyio takes an early end for zeros.
func whole(data []byte, size int) bool {
	const fixed = 10 // the bytes before the header's text, at least
	return len(data)-(fixed+slices.Index(data[fixed:], '\n')+1) >= size
}

func as[T float64 | float32 | int64 | int32](file *npy.Reader) (values []float64, err error) {
	var stored []T
	err = file.Read(&stored)
	for _, value := range stored {
		values = append(values, float64(value))
	}
	return values, err
}
