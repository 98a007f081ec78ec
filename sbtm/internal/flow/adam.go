package flow

import (
	"context"
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/derive"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Untrained is the learner that leaves the engine's network as it starts.
func (e *Engine) Untrained() Learner {
	theta := e.Network.Start(0)
	return func(_ context.Context, at *Stage) ([]float64, []float64, error) {
		frame, err := e.Network.Frame(at.cloud, 0)
		return frame, theta, err
	}
}

// ProbeNetwork returns the score of the user's own network as it starts, a row for each row of points.
func (e *Engine) ProbeNetwork(now Instant, points mat.Matrix) *mat.Dense {
	parameters, y := device.Shared(now, e.Network.Start(0)), e.Upload(points, nil)
	defer device.Free(parameters, y)
	out := e.run("own network", func(in []*graph.Node) []*graph.Node {
		read := device.Read(in[0])
		return []*graph.Node{e.network(termNodes{now: read.Next(len(now)), theta: read.Rest()}).Score(device.Rows(in[1], 0, e.Dim))}
	}, parameters, y)[0]
	defer device.Free(out)
	return out.Join()
}

// Trainer learns the engine's network by sequential Adam. Free it after use.
type Trainer struct {
	*Engine
	Plan score.Adam
	Seed uint64
	// StartScore gives ∇log ρ₀, a row for each row of points.
	StartScore func(points *mat.Dense) *mat.Dense

	// Key is that of the losses' first draws.
	Key uint64
	Tally

	optimiser *optimiser
	random    device.Array
}

// Tally is what a trainer has done.
type Tally struct {
	// StartError is the relative error that the first fit reached.
	StartError float64
	// Fits counts those after the first, Capped those that MaxRounds ended, and Updates the steps of Adam.
	Fits, Capped, Updates int
}

// squareDecay is Adam's usual β₂.
const squareDecay = 0.999

// Free releases the trainer's device memory. A nil trainer is allowed.
func (t *Trainer) Free() {
	if t != nil && t.optimiser != nil {
		device.Free(t.optimiser.state, t.random)
	}
}

// Learn is a Learner. Its first call must be for the starting samples.
func (t *Trainer) Learn(ctx context.Context, at *Stage) (frame, theta []float64, err error) {
	if frame, err = t.Network.Frame(at.cloud, 0); err != nil {
		return nil, nil, err
	}
	parameters, err := t.pack(t.terms(History{{Means: at.now[1:], Frame: frame}}, at.now[0])[0])
	if err != nil {
		return nil, nil, err
	}
	defer device.Free(parameters)
	if t.optimiser == nil {
		points, _ := t.Download(at.y)
		if theta, t.StartError, err = t.imitate(ctx, parameters, at.y, t.StartScore(points), t.Network.Start(t.Seed), t.Plan.StartTolerance); err != nil {
			return nil, nil, err
		}
		t.optimiser = t.newOptimiser(theta, squareDecay)
		return frame, theta, nil
	}
	if t.random == nil {
		t.random = t.generators(t.Key, at.y)
	}
	settings := device.Shared([]float64{t.Plan.LearningRate, 1 / float64(at.samples), t.alpha(at)})
	defer device.Free(settings)
	t.Fits++
	for range t.Plan.MaxRounds {
		for range t.Plan.Updates {
			if err := t.interrupted(ctx); err != nil {
				return nil, nil, err
			}
			t.optimiser.update(settings, t.gradient(parameters, settings, at.y))
			t.Updates++
		}
		var size float64
		if theta, size = t.optimiser.read(); !linalg.Finite(size) {
			return nil, nil, fmt.Errorf("the loss has no finite gradient: %w, or Adam.LearningRate is too high", ErrNotFinite)
		}
		if t.Plan.Tolerance == 0 || size < t.Plan.Tolerance {
			return frame, theta, nil
		}
	}
	t.Capped++
	return frame, theta, nil
}

// alpha returns the α of the denoising loss.
func (t *Trainer) alpha(at *Stage) float64 {
	noisiest := 0.0
	for a, size := range linalg.Deviations(at.cloud.Diffusion) {
		if t.Plan.NoiseScale == 0 {
			noisiest = max(noisiest, size/(0.05*at.scale[a]))
		} else {
			noisiest = max(noisiest, size/t.Plan.NoiseScale)
		}
	}
	if noisiest == 0 || math.IsInf(noisiest, 0) { // the loss is zero whatever α
		return 1
	}
	return 1 / noisiest
}

// gradient returns that of the loss, summed over each block's samples. Only in a group does it pass through the host.
func (t *Trainer) gradient(parameters, settings, y device.Array) device.Array {
	out := t.run("loss gradient", func(in []*graph.Node) []*graph.Node {
		defer device.Blame(undifferentiable)
		term, x := t.unpack(in[0]), device.Rows(in[3], 0, t.Dim)
		term.theta = t.weights(in[2])
		random := generator{in[4], x.Shape().Dim(1)}
		batch := score.Batch{X: x, Noise: t.noiseAt(term.now, x, term.diffusion), Alpha: graph.Reshape(device.Rows(in[1], 2, 3)), Normals: random.normals}
		loss := t.Plan.Loss.At(t.network(term), batch, t.Plan.Penalty)
		return []*graph.Node{derive.Gradient(loss, term.theta), graph.Identity(random.state)}
	}, parameters, settings, t.optimiser.state, y, t.random)
	device.Free(t.random)
	if t.random = out[1]; t.group.Size() == 1 {
		return out[0]
	}
	defer device.Free(out[0])
	return device.Shared(t.total(out[0]))
}
