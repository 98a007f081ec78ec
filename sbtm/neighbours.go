package sbtm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/spatial/kdtree"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// NeighbourEntropy estimates the entropy from the samples alone, by the distance r from each to its k-th nearest
// neighbour (Kozachenko and Leonenko): H ≈ ψ(n) − ψ(k) + log(volume of the unit ball) + Dim·E[log r], once they are whitened.
//
// It suits a few variables. Take k near 20: a small k misreads the flow's evenly spread samples.
// The result is NaN unless 0 < k < n.
func (s Snapshot) NeighbourEntropy(k int) float64 {
	if s.Samples == nil {
		return math.NaN()
	}
	return s.neighbourEntropy(k, linalg.Indices(s.Samples.RawMatrix().Rows))
}

const gapRows = 500

// entropyGap is the carried entropy less the neighbours' estimate. Both are taken at the same few samples, so that chance cancels.
func (s Snapshot) entropyGap() float64 {
	rows, carried := linalg.Scatter(len(s.logDensity), gapRows), 0.0
	for _, i := range rows {
		carried -= s.logDensity[i] / float64(len(rows))
	}
	return carried - s.neighbourEntropy(20, rows)
}

// neighbourEntropy averages the estimate of −log ρ over the given rows.
func (s Snapshot) neighbourEntropy(k int, rows []int) float64 {
	n, dim := s.Samples.Dims()
	root, err := linalg.NewRoot(s.Covariance())
	if k < 1 || k >= n || err != nil || root.Singular {
		return math.NaN()
	}
	var z mat.Dense
	z.Mul(s.Samples, root.Inverse.T())
	search := scanFor
	if len(rows) > 2*gapRows {
		search = treeFor
	}
	distance, logSquared := search(&z, k+1), 0.0 // a point finds itself too
	for _, i := range rows {
		logSquared += math.Log(distance(z.RawRowView(i))) / float64(len(rows))
	}
	half := float64(dim) / 2
	logGamma, _ := math.Lgamma(half + 1)
	logVolume, _ := mat.LogDet(root.Factor)
	return mathext.Digamma(float64(n)) - mathext.Digamma(float64(k)) + half*math.Log(math.Pi) - logGamma + half*logSquared + logVolume
}

// treeFor returns the squared distance from a point to the k-th nearest row of z, by a k-d tree.
func treeFor(z *mat.Dense, k int) func(point []float64) float64 {
	var points kdtree.Points
	for row := range slices.Chunk(z.RawMatrix().Data, z.RawMatrix().Cols) {
		points = append(points, row)
	}
	tree := kdtree.New(points, false)
	return func(point []float64) (farthest float64) {
		nearest := kdtree.NewNKeeper(k)
		tree.NearestSet(nearest, kdtree.Point(point))
		for _, neighbour := range nearest.Heap {
			farthest = max(farthest, neighbour.Dist)
		}
		return farthest
	}
}

// scanFor is treeFor by brute force, which is faster for few points, above all in many variables.
func scanFor(z *mat.Dense, k int) func(point []float64) float64 {
	return func(point []float64) float64 {
		nearest := slices.Repeat([]float64{math.Inf(1)}, k) // in rising order
		for rest := z.RawMatrix().Data; len(rest) > 0; rest = rest[len(point):] {
			square := 0.0
			for a, x := range rest[:len(point)] {
				square += (x - point[a]) * (x - point[a])
			}
			if square < nearest[k-1] {
				place, _ := slices.BinarySearch(nearest, square)
				nearest = slices.Insert(nearest[:k-1], place, square)
			}
		}
		return nearest[k-1]
	}
}
