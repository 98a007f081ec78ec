package method

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// optimiser is Kingma and Ba's Adam, on a state that stays on the device:
// the weights, the gradient's two running moments, the number of updates, and the last gradient's root mean square.
type optimiser struct {
	device *device.Device
	kernel adamKernel
	state  device.Array
}

// newOptimiser takes the values of so many weights, or a whole state.
func newOptimiser(d *device.Device, weights int, squareDecay float64, state []float64) *optimiser {
	const vectors, scalars = 3, 2
	rest := make([]float64, vectors*weights+scalars-len(state))
	return &optimiser{d, adamKernel{weights, squareDecay}, device.Shared(state, rest)}
}

func (o *optimiser) free() { device.Free(o.state) }

// weightsOf takes so many weights out of an optimiser's state, inside a graph.
func weightsOf(state *graph.Node, weights int) *graph.Node { return device.Rows(state, 0, weights) }

// read copies the weights and the size of the last gradient to the host.
func (o *optimiser) read() (theta []float64, gradient float64) {
	state := o.state.Block(0)
	return slices.Clone(state[:o.kernel.weights]), state[len(state)-1]
}

// newPace puts on the device the learning rate, and the factor that turns the sum of the blocks into the gradient.
func newPace(rate, factor float64) device.Array { return device.Shared([]float64{rate, factor}) }

// update takes one step. A gradient that is not finite changes nothing but the size reported. update frees the blocks.
func (o *optimiser) update(pace, blocks device.Array) {
	inputs := []device.Array{pace, o.state}
	for b := range blocks {
		inputs = append(inputs, blocks[b:b+1])
	}
	defer device.Free(o.state, blocks)
	o.state = o.device.Run(o.kernel, inputs...)[0]
}

type adamKernel struct {
	weights     int
	squareDecay float64 // β₂
}

func (k adamKernel) Graph(in []*graph.Node) []*graph.Node {
	const decay, epsilon = 0.9, 1e-8 // Adam's usual β₁ and ε
	pace, state, blocks := device.Read(in[0]), in[1], in[2:]
	rate, factor, read := pace.Next(), pace.Next(), device.Read(state)
	theta, mean, square, count := read.Next(k.weights), read.Next(k.weights), read.Next(k.weights), graph.OnePlus(read.Next())
	var gradient *graph.Node
	for _, block := range blocks {
		gradient = device.Plus(gradient, block)
	}
	gradient = graph.Mul(factor, gradient)
	average := func(old, value *graph.Node, keep float64) (running, unbiased *graph.Node) {
		running = graph.Add(graph.MulScalar(old, keep), graph.MulScalar(value, 1-keep))
		return running, graph.Div(running, graph.OneMinus(graph.Pow(graph.ConstAs(count, keep), count)))
	}
	mean, direction := average(mean, gradient, decay)
	square, spread := average(square, graph.Square(gradient), k.squareDecay)
	theta = graph.Sub(theta, graph.Mul(rate, graph.Div(direction, graph.AddScalar(graph.Sqrt(spread), epsilon))))
	size, updated := graph.Sqrt(graph.ReduceAllMean(graph.Square(gradient))), device.Pack(theta, mean, square, count)
	kept := graph.Where(graph.IsFinite(size), updated, device.Rows(state, 0, updated.Shape().Size()))
	return []*graph.Node{device.Pack(kept, size)}
}
