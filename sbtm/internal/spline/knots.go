package spline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Span is the range that an axis's knots cover.
type Span struct {
	Low, High float64
	Ring      bool
}

// Around returns the range of the values, widened at each end by a share of its length.
func Around(values []float64, margin float64) Span {
	low, high := floats.Min(values), floats.Max(values)
	return Span{Low: low - margin*(high-low), High: high + margin*(high-low)}
}

const (
	// binsPerCell resolve the density of the values well within a cell.
	binsPerCell = 8
	// evenShare of the mean density is added everywhere, so that barriers and empty wells keep their knots.
	evenShare = 0.03
)

// Place returns the knots of so many cells across the span, for some values within it. They move continuously with the values.
// emphasis, if not nil, asks for so many times denser knots at each value.
// It also returns the effective length: the number of cells times the width of the one that holds a typical value.
func (s Span) Place(values, emphasis []float64, cells int) (knots []float64, length float64) {
	bins := binsPerCell * cells
	bin, density := (s.High-s.Low)/float64(bins), make([]float64, bins)
	at := func(i int) int {
		if s.Ring {
			return (i%bins + bins) % bins
		}
		return min(max(i, -1-i), 2*bins-1-i) // reflected
	}
	smooth := make([]float64, bins)
	for k, value := range values { // shared between the two nearest bins
		place := min(max((value-s.Low)/bin, 0), float64(bins)) - 0.5
		below, weight := math.Floor(place), 1.0
		if emphasis != nil {
			weight = emphasis[k] * emphasis[k] * emphasis[k] // since knots follow the cube root
		}
		for side, share := range [2]float64{1 - (place - below), place - below} {
			i, share := at(int(below)+side), share*float64(bins)/float64(len(values))
			density[i], smooth[i] = density[i]+share, smooth[i]+share*weight
		}
	}
	for range 2 { // a triangle that reaches a little over a cell each way
		before := slices.Clone(smooth)
		for i := range smooth {
			for j := 1; j <= binsPerCell/2; j++ {
				smooth[i] += before[at(i-j)] + before[at(i+j)]
			}
		}
		floats.Scale(1./(binsPerCell+1), smooth)
	}
	for i, value := range smooth {
		smooth[i] = math.Cbrt(value + evenShare) // knots follow the samples, but far less than quantiles do
	}
	ends := floats.CumSum(make([]float64, bins), smooth)
	total, i := ends[bins-1], 0
	knots = append(knots, s.Low)
	for k := 1; k < cells; k++ {
		want := total * float64(k) / float64(cells)
		for ends[i] < want {
			i++
		}
		knots = append(knots, s.Low+bin*(float64(i+1)-(ends[i]-want)/smooth[i]))
	}
	return append(knots, s.High), total * bin / (floats.Dot(density, smooth) / float64(bins))
}

// LeastCells is the fewest that an axis may have.
func (s Span) LeastCells() int {
	if s.Ring {
		return LeastRingCells
	}
	return 1
}

// Ration returns whole numbers of cells near those wanted, with at most so many splines in all unless the spans need more.
func Ration(wanted []float64, spans []Span, splines int) []int {
	const shrink = 0.97
	cells := make([]int, len(wanted))
	for scale := min(1, float64(splines)/floats.Max(wanted)); ; scale *= shrink {
		size, least := 1, true
		for a, span := range spans {
			cells[a] = max(span.LeastCells(), int(math.Round(scale*wanted[a])))
			size, least = size*(cells[a]+Order-1), least && cells[a] == span.LeastCells()
		}
		if size <= splines || least {
			return cells
		}
	}
}

// Whitening returns the root whose Inverse whitens the chosen variables of a covariance among themselves, and leaves the others.
func Whitening(covariance mat.Symmetric, chosen []int) (linalg.Root, error) {
	dim := covariance.SymmetricDim()
	part := mat.NewSymDense(dim, nil)
	for a := range dim {
		part.SetSym(a, a, 1)
	}
	for _, a := range chosen {
		for _, b := range chosen {
			part.SetSym(a, b, covariance.At(a, b))
		}
	}
	root, err := linalg.NewRoot(part)
	if err != nil || root.Singular {
		return root, equation.ErrFlat
	}
	return root, nil
}
