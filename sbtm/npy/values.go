package npy

import (
	"cmp"
	"encoding/binary"
	"io"
	"math"
	"strings"
)

// element is a type of real number.
type element struct {
	size  int
	value func(bits uint64) float64
}

var elements = map[string]element{
	"f8": {8, math.Float64frombits},
	"f4": {4, func(bits uint64) float64 { return float64(math.Float32frombits(uint32(bits))) }},
	"i8": integer[int64](8), "i4": integer[int32](4), "i2": integer[int16](2), "i1": integer[int8](1),
	"u8": integer[uint64](8), "u4": integer[uint32](4), "u2": integer[uint16](2), "u1": integer[uint8](1),
}

func integer[T int64 | int32 | int16 | int8 | uint64 | uint32 | uint16 | uint8](size int) element {
	return element{size, func(bits uint64) float64 { return float64(T(bits)) }}
}

// synonyms are other names that numpy.dtype takes.
var synonyms = map[string]string{"d": "f8", "float64": "f8", "f": "f4", "float32": "f4", "int64": "i8", "int32": "i4"}

// Kind is the Type without its byte order, such as f8.
func (h Header) Kind() string {
	kind := strings.TrimLeft(h.Type, "<>=|")
	return cmp.Or(synonyms[kind], kind)
}

// Real reports whether the elements are numbers that ReadValues knows.
func (h Header) Real() bool { return elements[h.Kind()].size > 0 }

// Bytes is the size of the values that the header claims. It is a float so that no claim overflows it.
func (h Header) Bytes() float64 {
	size := float64(elements[h.Kind()].size)
	for _, length := range h.Shape {
		size *= float64(length)
	}
	return size
}

// ReadValues returns the values after a Real header, with the last axis running fastest. Check its Bytes first, since they are taken on trust.
func (h Header) ReadValues(r io.Reader) ([]float64, error) {
	e, big := elements[h.Kind()], strings.HasPrefix(h.Type, ">")
	const chunk = 1 << 16
	values, buffer := make([]float64, int(h.Bytes())/e.size), make([]byte, chunk+8) // each element is read as the start of eight bytes
	for rest := values; len(rest) > 0; {
		count := min(len(rest), chunk/e.size)
		if _, err := io.ReadFull(r, buffer[:count*e.size]); err != nil {
			return nil, err
		}
		for i := range count {
			bits := binary.LittleEndian.Uint64(buffer[i*e.size:])
			if big {
				bits = binary.BigEndian.Uint64(buffer[i*e.size:]) >> (64 - 8*e.size)
			}
			rest[i] = e.value(bits)
		}
		rest = rest[count:]
	}
	if h.fortran {
		return transposed(values, h.Shape), nil
	}
	return values, nil
}

// transposed reorders values whose first axis runs fastest.
func transposed(values []float64, shape []int) []float64 {
	result := make([]float64, len(values))
	for from, value := range values {
		to := 0
		for _, length := range shape {
			to, from = to*length+from%length, from/length
		}
		result[to] = value
	}
	return result
}
