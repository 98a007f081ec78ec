package flow

import (
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// optimiser is Kingma and Ba's Adam, on a state that stays on the device:
// the weights, the gradient's two running moments, the number of updates, and the last gradient's root mean square.
type optimiser struct {
	*Engine
	state       device.Array
	squareDecay float64 // their β₂
}

// newOptimiser takes the weights, or a whole state.
func (e *Engine) newOptimiser(state []float64, squareDecay float64) *optimiser {
	return &optimiser{e, device.Shared(state, make([]float64, 3*e.Network.Size()+2-len(state))), squareDecay}
}

func (o *optimiser) free() { device.Free(o.state) }

// weights takes the weights out of an optimiser's state, inside a graph.
func (e *Engine) weights(state *graph.Node) *graph.Node {
	return device.Rows(state, 0, e.Network.Size())
}

// read copies the weights and the size of the last gradient to the host.
func (o *optimiser) read() (theta []float64, gradient float64) {
	state := o.state.Block(0)
	return append(theta, state[:o.Network.Size()]...), state[len(state)-1]
}

// update takes one step. Settings holds the learning rate, then the factor that turns the sum of the blocks into
// the gradient. A gradient that is not finite changes nothing but the size reported. update frees the blocks.
func (o *optimiser) update(settings, blocks device.Array) {
	const decay, epsilon = 0.9, 1e-8
	inputs := []device.Array{settings, o.state}
	for b := range blocks {
		inputs = append(inputs, blocks[b:b+1])
	}
	defer device.Free(o.state, blocks)
	o.state = o.run("adam", func(in []*graph.Node) []*graph.Node {
		size, settings, state := o.Network.Size(), device.Read(in[0]), device.Read(in[1])
		rate, factor := settings.Next(), settings.Next()
		theta, mean, square, count := state.Next(size), state.Next(size), state.Next(size), graph.OnePlus(state.Next())
		gradient := in[2]
		for _, block := range in[3:] {
			gradient = graph.Add(gradient, block)
		}
		gradient = graph.Mul(factor, gradient)
		average := func(old, value *graph.Node, keep float64) (running, unbiased *graph.Node) {
			running = graph.Add(graph.MulScalar(old, keep), graph.MulScalar(value, 1-keep))
			return running, graph.Div(running, graph.OneMinus(graph.Pow(graph.ConstAs(count, keep), count)))
		}
		mean, direction := average(mean, gradient, decay)
		square, spread := average(square, graph.Square(gradient), o.squareDecay)
		theta = graph.Sub(theta, graph.Mul(rate, graph.Div(direction, graph.AddScalar(graph.Sqrt(spread), epsilon))))
		norm := graph.Sqrt(graph.ReduceAllMean(graph.Square(gradient)))
		kept := graph.Where(graph.IsFinite(norm), device.Pack(theta, mean, square, count), device.Rows(in[1], 0, 3*size+1))
		return []*graph.Node{device.Pack(kept, norm)}
	}, inputs...)[0]
}
