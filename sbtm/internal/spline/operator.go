package spline

import "gonum.org/v1/gonum/floats"

// Operator is a sparse matrix that acts along one axis of a tensor.
type Operator struct {
	rows, columns int
	entries       []entry
}

type entry struct {
	row, column int32
	value       float64
}

func (o *Operator) add(row, column int, value float64) {
	if value != 0 {
		o.entries = append(o.entries, entry{int32(row), int32(column), value})
	}
}

// Transposed returns the adjoint.
func (o Operator) Transposed() Operator {
	t := Operator{rows: o.columns, columns: o.rows, entries: make([]entry, len(o.entries))}
	for i, e := range o.entries {
		t.entries[i] = entry{e.column, e.row, e.value}
	}
	return t
}

// Apply applies each operator along its own axis of x, whose last axis varies fastest.
func Apply(x []float64, operators ...Operator) []float64 {
	for _, o := range operators { // each acts on the leading axis, and moves it to the end
		rest := len(x) / o.columns
		product := make([]float64, o.rows*rest)
		for _, e := range o.entries {
			row, column := int(e.row), int(e.column)
			if rest == 1 {
				product[row] += e.value * x[column]
			} else {
				floats.AddScaled(product[row*rest:(row+1)*rest], e.value, x[column*rest:(column+1)*rest])
			}
		}
		x = make([]float64, len(product))
		for row := range o.rows {
			for k, value := range product[row*rest : (row+1)*rest] {
				x[k*o.rows+row] = value
			}
		}
	}
	return x
}

// Outer returns the tensor product of vectors.
func Outer(vectors ...[]float64) []float64 {
	product := []float64{1}
	for _, v := range vectors {
		longer := make([]float64, len(product)*len(v))
		for i, factor := range product {
			floats.ScaleTo(longer[i*len(v):(i+1)*len(v)], factor, v)
		}
		product = longer
	}
	return product
}

// offsets returns Σₐ iₐ·strides[a] for every index i of a tensor with the given lengths, in order.
func offsets(lengths, strides []int) []int {
	all := []int{0}
	for a, length := range lengths {
		longer := make([]int, 0, len(all)*length)
		for _, offset := range all {
			for i := range length {
				longer = append(longer, offset+i*strides[a])
			}
		}
		all = longer
	}
	return all
}
