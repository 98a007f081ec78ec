package sbtm

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/sampling"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// origin is a start on a system's axes: where the samples come from, and the density ρ₀ that they have.
type origin struct {
	source, folded law.Law
	axes           []Axis // as declared
}

func newOrigin(source law.Law, axes []Axis) (origin, error) {
	folded, err := law.Fold(source, axes)
	return origin{source, folded, axes}, err
}

// The random streams of samples other than a run's own. Each update of global training takes one more.
const (
	drawStream = iota + 1
	boundStream
	checkStream
	trainingStream
)

var errNoDensity = errors.New("this needs the starting density, which samples alone do not give; start from a formula, or from Custom with a log-density. " +
	"A loaded run gets a Custom start back by AttachStart")

// first returns a run's own n samples, with their moments matched where those are known, and before any folding.
// For an odd model, the last n/2 mirror the first n/2, with the origin between them if n is odd.
func (o origin) first(n int, seed uint64, model score.Model) (*mat.Dense, error) {
	design, free := sampling.Design{Dim: model.Dim, Bodies: model.Bodies, Mirrored: model.Odd}, n
	least := design.Least()
	if model.Odd {
		free, least = n/2, 2*least
	}
	if n < least {
		return nil, fmt.Errorf("too few samples: there are %d, and this problem needs at least %d; raise Settings.Samples", n, least)
	}
	gaussian, ok := o.source.(*law.Gaussian)
	if !ok {
		x, err := law.Draw(o.source, n, seed, 0)
		if formula, ok := o.source.(law.Formula); ok {
			x = law.Match(formula, x)
		}
		return x, err
	}
	z, err := design.Draw(free, seed)
	if err != nil {
		return nil, err
	}
	if model.Odd {
		z.Scale(math.Sqrt(float64(n)/float64(2*free)), z)
		z = withMirrorImages(z, n)
	}
	return gaussian.Colour(z), nil
}

// withMirrorImages returns n rows: those of half first, their negatives last, and zeros between.
func withMirrorImages(half *mat.Dense, n int) *mat.Dense {
	rows, dim := half.Dims()
	all := mat.NewDense(n, dim, nil)
	all.Copy(half)
	all.Slice(n-rows, n, 0, dim).(*mat.Dense).Scale(-1, half)
	return all
}

// fold brings x into the axes, and returns the share of its rows that lay beyond a wall.
func (o origin) fold(x *mat.Dense) (mirrored float64) {
	n, _ := x.Dims()
	for i := range n {
		row, beyond := x.RawRowView(i), false
		for a, axis := range o.axes {
			inside := axis.Fold(row[a])
			row[a], beyond = inside, beyond || axis.Walled() && inside != row[a]
		}
		if beyond {
			mirrored += 1 / float64(n)
		}
	}
	return mirrored
}

// fresh returns n new samples whose moments are not matched, and their scores.
func (o origin) fresh(n int, seed, stream uint64) (x, scores *mat.Dense, err error) {
	if !law.Known(o.source) {
		return nil, nil, errNoDensity
	}
	if x, err = law.Draw(o.source, n, seed, stream); err != nil {
		return nil, nil, err
	}
	o.fold(x)
	return x, o.score(x), nil
}

// score returns ∇log ρ₀ at several samples.
func (o origin) score(x *mat.Dense) *mat.Dense {
	_, covariance := linalg.Moments(x)
	return law.Score(o.folded, x, linalg.Deviations(covariance))
}

// abrupt reports whether ρ₀ has an edge inside the axes. Its score then has a part that no sample sees.
func (o origin) abrupt() bool {
	formula, ok := o.source.(law.Formula)
	if !ok {
		return false
	}
	for a, edges := range formula.Edges() {
		var ends []float64
		if o.axes != nil && o.axes[a].Boundary == score.Reflecting || o.axes != nil && slices.Equal(edges, []float64{o.axes[a].Low, o.axes[a].High}) {
			ends = []float64{o.axes[a].Low, o.axes[a].High}
		}
		if slices.ContainsFunc(edges, func(edge float64) bool { return !slices.Contains(ends, edge) }) {
			return true
		}
	}
	return false
}

// checkSpread refuses samples that do not fill all directions, or whose spread float64 cannot resolve.
func checkSpread(x *mat.Dense, bodies int) error {
	n, dim := x.Dims()
	mean, covariance := linalg.Moments(mat.NewDense(n*bodies, dim/bodies, x.RawMatrix().Data))
	for a, deviation := range linalg.Deviations(covariance) {
		if deviation <= 1e-11*math.Abs(mean[a]) {
			return fmt.Errorf("the start's deviation %g is lost in rounding beside its mean %g; widen it or shift variable %d", deviation, mean[a], a)
		}
	}
	if root, err := linalg.NewRoot(covariance); err != nil || root.Singular {
		return errors.New("the starting samples lie in a plane, and so have no density; give every direction some variance")
	}
	return nil
}
