package flow

import (
	"math"
	"math/rand/v2"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// generators returns the state of a random generator for each of a number of blocks.
func generators(seeds *rand.PCG, blocks int) (random device.Array) {
	for range blocks {
		words := []uint64{seeds.Uint64(), seeds.Uint64(), seeds.Uint64()}
		random = append(random, tensors.FromFlatDataAndDimensions(words, len(words)))
	}
	return random
}

// generator draws for the m samples of a block, inside a graph. Return its state from the graph for the next call.
type generator struct {
	state *graph.Node
	m     int
}

// normals draws standard normal numbers [rows, m] by the Box-Muller transform. GoMLX's own guards log 0 with
// a subnormal number, which XLA flushes to zero: in float32, one draw in 2³² would be infinite.
func (g *generator) normals(rows int) *graph.Node {
	var uniform *graph.Node
	g.state, uniform = graph.RandomUniform(g.state, shapes.Make(dtypes.Float32, 2, (rows*g.m+1)/2))
	radius := graph.Sqrt(graph.MulScalar(graph.Log(graph.MaxScalar(device.Rows(uniform, 0, 1), 0x1p-33)), -2))
	angle := graph.MulScalar(device.Rows(uniform, 1, 2), 2*math.Pi)
	both := device.Pack(graph.Mul(radius, graph.Cos(angle)), graph.Mul(radius, graph.Sin(angle)))
	return graph.Reshape(graph.ConvertDType(device.Rows(both, 0, rows*g.m), dtypes.Float64), rows, g.m)
}
