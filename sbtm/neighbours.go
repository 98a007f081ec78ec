package sbtm

import (
	"math"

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

// entropyGap is the carried entropy less the neighbours' estimate. Both are taken at the same few samples, so that chance cancels.
func (s Snapshot) entropyGap() float64 {
	rows, carried := linalg.Scatter(len(s.logDensity), 500), 0.0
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
	points := make(kdtree.Points, n)
	for i := range points {
		points[i] = z.RawRowView(i)
	}
	tree, logSquared := kdtree.New(points, false), 0.0
	for _, i := range rows {
		nearest := kdtree.NewNKeeper(k + 1) // the point finds itself too
		tree.NearestSet(nearest, kdtree.Point(z.RawRowView(i)))
		farthest := 0.0
		for _, neighbour := range nearest.Heap {
			farthest = max(farthest, neighbour.Dist)
		}
		logSquared += math.Log(farthest) / float64(len(rows))
	}
	half := float64(dim) / 2
	logGamma, _ := math.Lgamma(half + 1)
	logVolume, _ := mat.LogDet(root.Factor)
	return mathext.Digamma(float64(n)) - mathext.Digamma(float64(k)) + half*math.Log(math.Pi) - logGamma + half*logSquared + logVolume
}
