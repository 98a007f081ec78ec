package oracle

import (
	"math"
	"slices"
	"sort"
)

// draws is the number of an answer's points.
const draws = 400

// draw returns evenly spread points of the density. They are a Kronecker lattice of the unit cube, taken through
// the quantiles of the first variable, then those of the second given the first, and so on. It sorts the nodes.
func (l lattice) draw(nodes []node) []Point {
	slices.SortFunc(nodes, func(a, b node) int { return slices.Compare(a.corner[:], b.corner[:]) })
	before := make([]float64, len(nodes)+1) // the mass before each node
	for i, n := range nodes {
		before[i+1] = before[i] + n.rho
	}
	strides := Point{1.0 / draws, math.Phi, math.Sqrt2}
	points := make([]Point, draws)
	for k := range points {
		low, high := 0, len(nodes) // the nodes that agree with the variables drawn so far
		for a, r := range l {
			_, quantile := math.Modf((float64(k) + 0.5) * strides[a])
			mass := before[low] + quantile*(before[high]-before[low])
			slab := nodes[low:high]
			corner := slab[sort.Search(len(slab)-1, func(i int) bool { return before[low+i+1] > mass })].corner[a]
			high = low + sort.Search(len(slab), func(i int) bool { return slab[i].corner[a] > corner })
			low += sort.Search(len(slab), func(i int) bool { return slab[i].corner[a] >= corner })
			points[k][a] = corner + (mass-before[low])/(before[high]-before[low])*r.width/2
		}
	}
	return points
}
