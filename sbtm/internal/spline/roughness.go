package spline

import "github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"

// The roughness is a penalty on the third derivatives along the axes. Quadratics go free.

// Roughness returns Σ weight·(width³ B‴)(width³ B̃‴) over the cells, for each pair. On even knots that is the square of third differences.
func (a Axis) Roughness(weight func(cell int) float64) []float64 {
	const factorial = 6
	pairs := make([]float64, a.Size()*Order)
	for c := range a.Cells() {
		p, w := &a.pieces[c+1], weight(c)
		for j := range Order {
			for i := range j + 1 {
				pairs[a.pair(p, i, j)] += w * factorial * p.splines[i][Order-1] * factorial * p.splines[j][Order-1]
			}
		}
	}
	return pairs
}

func alike(int) float64 { return 1 }

// lines returns where each line of splines along an axis begins, in a tensor in which neighbours lie steps apart.
func (g Grid) lines(axis int, steps []int) []int {
	lengths := Each(g, Axis.Size)
	lengths[axis] = 1
	return offsets(lengths, steps)
}

// AddRoughness adds a multiple of it to the entry of each pair of splines.
func (g Grid) AddRoughness(pairs []float64, weight float64) {
	steps := strides(Each(g, func(a Axis) int { return a.Size() * Order }))
	for a, axis := range g {
		own := axis.Roughness(alike)
		for _, start := range g.lines(a, linalg.Map(steps, func(step int) int { return step * Order })) {
			for pair, value := range own {
				pairs[start+pair*steps[a]] += weight * value
			}
		}
	}
}

// RoughnessTimes returns its product with some coefficients.
func (g Grid) RoughnessTimes(c []float64) []float64 {
	product, steps := make([]float64, len(c)), strides(Each(g, Axis.Size))
	for a, axis := range g {
		own, links := axis.Roughness(alike), axis.links(linalg.Indices(axis.Size()), steps[a], true)
		for _, start := range g.lines(a, steps) {
			for _, l := range links {
				product[start+l.row] += own[l.pair] * c[start+l.column]
			}
		}
	}
	return product
}
