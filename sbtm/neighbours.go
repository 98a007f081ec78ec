package sbtm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/spatial/kdtree"
)

// NeighbourEntropy estimates the entropy from the samples alone, by the distance r to each one's k-th nearest
// neighbour (Kozachenko and Leonenko): H ≈ ψ(n) − ψ(k) + log(volume of the unit ball) + Dim·E[log r].
//
// It suits a few variables of like size. Take k near 20: a small k misreads the flow's evenly spread samples.
// The result is NaN unless 0 < k < n.
func (s Snapshot) NeighbourEntropy(k int) float64 {
	if s.Samples == nil {
		return math.NaN()
	}
	n, dim := s.Samples.Dims()
	if k < 1 || k >= n {
		return math.NaN()
	}
	points := make(kdtree.Points, n)
	for i := range points {
		points[i] = s.Samples.RawRowView(i)
	}
	tree := kdtree.New(slices.Clone(points), false)
	logSquared := 0.0
	for _, point := range points {
		nearest := kdtree.NewNKeeper(k + 1) // the point finds itself too
		tree.NearestSet(nearest, point)
		farthest := 0.0
		for _, neighbour := range nearest.Heap {
			farthest = max(farthest, neighbour.Dist)
		}
		logSquared += math.Log(farthest) / float64(n)
	}
	half := float64(dim) / 2
	logGamma, _ := math.Lgamma(half + 1)
	return mathext.Digamma(float64(n)) - mathext.Digamma(float64(k)) + half*math.Log(math.Pi) - logGamma + half*logSquared
}
