package basis

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/equation"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/sampling"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/space"
)

// Spec names a basis. Run files hold it, so equal specs have equal features in every release.
type Spec struct {
	// Dim is the number of variables.
	Dim int
	// Bodies is the number of identical bodies that share them; 1 for a general system.
	Bodies int
	// Odd imposes s(−x) = −s(x).
	Odd bool
	// Features is about how many nonlinear features there are. With none the score is affine, as a Gaussian's is.
	Features int
	// Single computes features and their products in float32, which is twice as fast or more.
	Single bool
	// Varying says that D depends on the state.
	Varying bool
	// Axes has one for each variable, or is nil if all are open.
	Axes []space.Axis
}

// MaxFeatures is the most that a basis may have.
const MaxFeatures = 2000

// New returns the basis. This is where its family is chosen.
func (s Spec) New() Basis {
	switch {
	case !s.AllowsSymmetry():
		return windowed{s}
	case s.Bodies > 1:
		return whiten(s, newBodies(s))
	}
	return whiten(s, variables{s})
}

// AllowsSymmetry reports whether the noise and the axes let a basis be Odd, or for Bodies.
func (s Spec) AllowsSymmetry() bool { return !s.Varying && s.Axes == nil }

// Symmetry returns what the basis imposes on the samples.
func (s Spec) Symmetry() equation.Symmetry { return equation.Symmetry{Bodies: s.Bodies, Odd: s.Odd} }

// BodyDim is the number of variables of one body.
func (s Spec) BodyDim() int { return s.Dim / s.Bodies }

// Possible reports whether a run can have this basis.
func (s Spec) Possible() bool {
	return s.Dim >= 1 && s.Dim <= sampling.MaxDim && s.Bodies >= 1 && s.Dim%s.Bodies == 0 && s.Features >= 0 && s.Features <= MaxFeatures &&
		(s.AllowsSymmetry() || s.Bodies == 1 && !s.Odd) && (s.Axes == nil || len(s.Axes) == s.Dim)
}

// DefaultFeatures is a good value of Features for n samples. With many fewer the samples clump and the entropy
// falls; with many more the fit follows their noise and it creeps up. The numbers come from trials against Monte Carlo.
func (s Spec) DefaultFeatures(n int) int {
	const (
		most = 256 // beyond which the Gram matrix, at features² a sample, takes most of the time
		// Bodies take so many for each pair of a body's variables, which makes room for the three-body terms in a plane.
		perVariablePair  = 26
		bodiesPerFeature = 8
		// General variables get one for each fortieth sample, or for each fourth up to the number that one variable needs.
		samplesPerFeature, leastSamplesPerFeature = 40, 4
	)
	if q := s.BodyDim(); s.Bodies > 1 {
		return max(1, min(perVariablePair*q*max(2, q), most, n*s.Bodies/bodiesPerFeature))
	}
	byDim := []int{64, 112, 192, most}
	features := max(1, min(max(byDim[0], n/samplesPerFeature), byDim[min(s.Dim, len(byDim))-1], n/leastSamplesPerFeature))
	if s.Odd { // each feature is a unit and its antithetic image
		return (features + 1) / 2
	}
	return features
}

func (s Spec) axis(a int) space.Axis {
	if s.Axes == nil {
		return space.Axis{}
	}
	return s.Axes[a]
}

// narrow converts x to the features' precision.
func (s Spec) narrow(x *graph.Node) *graph.Node {
	if s.Single {
		return graph.ConvertDType(x, dtypes.Float32)
	}
	return x
}
