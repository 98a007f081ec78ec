package oracle

import "math"

// cell is a place in a lattice: an index along each axis.
type cell [maxDim]int32

// endless stands for the last index of an axis that has none. Half the range leaves room to add to it.
const endless = math.MaxInt32 / 2

// ruler cuts an axis into cells of one width. Cell i lies between the faces i and i + 1, and face 0 is at the origin.
type ruler struct {
	origin, width float64
	// first and last are the cells beside the walls, or ∓endless.
	first, last int32
	// period is the number of cells of a ring, or 0.
	period int32
}

// newRuler returns cells no wider than the spacing. On an open axis they are counted from the anchor.
func newRuler(axis Axis, spacing, anchor float64) ruler {
	low, high := axis.ends()
	switch {
	case math.IsInf(low, 0) && math.IsInf(high, 0):
		return ruler{origin: anchor, width: spacing, first: -endless, last: endless}
	case math.IsInf(high, 0):
		return ruler{origin: low, width: spacing, first: 0, last: endless}
	case math.IsInf(low, 0):
		return ruler{origin: high, width: spacing, first: -endless, last: -1}
	}
	count := math.Ceil((high - low) / spacing)
	if axis.Boundary == Periodic {
		return ruler{origin: low, width: (high - low) / count, first: -endless, last: endless, period: int32(count)}
	}
	return ruler{origin: low, width: (high - low) / count, first: 0, last: int32(count) - 1}
}

func (r ruler) centre(i int32) float64 { return r.origin + (float64(i)+0.5)*r.width }

func (r ruler) index(x float64) int32 { return int32(math.Floor((x - r.origin) / r.width)) }

// wrap brings an index round a ring.
func (r ruler) wrap(i int32) int32 {
	if r.period == 0 {
		return i
	}
	return (i%r.period + r.period) % r.period
}

// window returns the first of the span cells that are centred on i, as far as the walls allow.
func (r ruler) window(i int32) int32 { return max(r.first, min(i-span/2, r.last+1-span)) }

// lattice has a ruler for each variable.
type lattice []ruler

func (l lattice) centre(c cell) (x Point) {
	for a, r := range l {
		x[a] = r.centre(c[a])
	}
	return x
}

func (l lattice) locate(x []float64) (c cell) {
	for a, r := range l {
		c[a] = r.wrap(r.index(x[a]))
	}
	return c
}

// moved returns the cell with the index i along an axis.
func (l lattice) moved(c cell, axis int, i int32) cell {
	c[axis] = l[axis].wrap(i)
	return c
}
