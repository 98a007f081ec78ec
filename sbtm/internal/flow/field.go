package flow

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// Field gives the slope of the state y at time t.
type Field func(t float64, y device.Array) (Slope, error)

// Slope is the value of a field.
type Slope struct {
	Rate   device.Array
	Scale  []float64 // the lengths, one per coordinate of a body, against which step errors count
	Drifts []float64 // the drift at the first Marked samples, row by row; not from the Recorded field
	Fit    Fit       // only from the Fitted field
}

// Fitted is the probability flow v = b − Ds, with s fitted afresh to the samples at every call.
func (e *Engine) Fitted(ridge float64) Field {
	return func(t float64, y device.Array) (Slope, error) {
		diffusion, err := e.DiffusionAtTime(t)
		if err != nil {
			return Slope{}, err
		}
		s := e.survey(t, y, nil, true)
		defer s.free()
		cloud, drifts, err := e.cloud(s)
		if err != nil {
			return Slope{}, err
		}
		cloud.Diffusion = diffusion.SymDense
		fit := Fit{Time: t, Deviation: linalg.Deviations(cloud.Covariance)}
		if fit.Frame, err = e.Model.Frame(cloud); err != nil {
			return Slope{}, err
		}
		if e.Model.Features == 0 {
			fit.Theta, err = e.Model.Solve(e.Model.AffineSums(fit.Frame, cloud), 1, 0)
		} else {
			fit.Theta, err = e.Model.Solve(e.sums(fit.Frame, y, s), y.Samples(), ridge)
		}
		if err != nil {
			return Slope{}, err
		}
		rate := e.addScore(s.rate, 1, fit, linalg.Flat(cloud.Diffusion), y, s, false)
		return Slope{Rate: rate, Scale: fit.Deviation, Drifts: drifts, Fit: fit}, nil
	}
}

// Drifting is the drift alone. The cloud may shrink to a point, so errors count against at least its first size.
// Without derivatives the log-densities stand still.
func (e *Engine) Drifting(derivatives bool) Field {
	var least []float64
	return func(t float64, y device.Array) (Slope, error) {
		s := e.survey(t, y, nil, derivatives)
		defer device.Free(s.jacobian, s.moments)
		cloud, drifts, err := e.cloud(s)
		if err != nil {
			device.Free(s.rate)
			return Slope{}, err
		}
		scale := linalg.Deviations(cloud.Covariance)
		if least == nil {
			least = scale
		}
		for a := range scale {
			scale[a] = max(scale[a], least[a])
		}
		return Slope{Rate: s.rate, Scale: scale, Drifts: drifts}, nil
	}
}

// sums returns the fit's normal equations, added over all samples.
func (e *Engine) sums(frame []float64, y device.Array, s survey) []float64 {
	parameters := device.Shared(frame)
	out := e.run("sums", func(in []*graph.Node) []*graph.Node {
		return []*graph.Node{e.Model.Sums(in[0], e.points(in[1], in[2], in[3]))}
	}, parameters, y, s.rate, s.jacobian)[0]
	defer device.Free(parameters, out)
	return out.Sum()
}

// addScore returns total + weight·[−Ds; ∇·(Ds)], or if plain is set, total + weight·[s; 0].
func (e *Engine) addScore(total device.Array, weight float64, fit Fit, diffusion []float64, y device.Array, s survey, plain bool) device.Array {
	parameters := device.Shared([]float64{weight}, diffusion, fit.Frame, fit.Theta)
	defer device.Free(parameters)
	name := "velocity"
	if plain {
		name = "score"
	}
	return e.run(name, func(in []*graph.Node) []*graph.Node {
		bodies, q, read := e.Model.Bodies, e.Dim/e.Model.Bodies, device.Read(in[0])
		weight, diffusion, frame := read.Next(), read.Next(q, q), read.Next(len(fit.Frame))
		top, last := e.Model.Score(frame, read.Rest(), diffusion, e.points(in[1], in[2], in[3]))
		if plain {
			last = graph.ZerosLike(last)
		} else {
			top = graph.Neg(device.Unpool(graph.MatMul(diffusion, device.Pool(top, bodies)), bodies))
		}
		term := graph.Concatenate([]*graph.Node{top, graph.Reshape(last, 1, -1)}, 0)
		return []*graph.Node{graph.Add(in[4], graph.Mul(weight, term))}
	}, parameters, y, s.rate, s.jacobian, total)[0]
}
