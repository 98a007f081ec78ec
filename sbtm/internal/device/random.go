package device

import (
	"math"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"github.com/gomlx/gomlx/pkg/core/tensors"
)

// Generators returns the state of a random generator for each block of y: the key, and the index of the block's first sample.
func (d *Device) Generators(key uint64, y Array) (random Array) {
	first := uint64(d.first)
	for b := range y {
		random = append(random, tensors.FromFlatDataAndDimensions([]uint64{key, first}, 2))
		first += uint64(y.BlockSamples(b))
	}
	return random
}

// KeyOf returns the key that Generators would need to go on from where these are.
func KeyOf(random Array) uint64 { return tensors.MustCopyFlatData[uint64](random[0])[0] }

// Generator draws for the M samples of a block, inside a graph. Return its State from the graph for the next call.
//
// A draw is the SplitMix64 hash of the key and the sample's index. So it does not depend on the blocks, and XLA fuses
// it into the loop that uses it. XLA's own generator, with its sines, takes ten times as long.
type Generator struct {
	State *graph.Node
	M     int
}

// golden is 2⁶⁴ over the golden ratio, the step between the numbers that are hashed.
const golden = 0x9e3779b97f4a7c15

func word(like *graph.Node, value uint64) *graph.Node { return graph.Const(like.Graph(), value) }

// shifted is z >> bits. The Go backend has no shifts.
func shifted(z *graph.Node, bits int) *graph.Node { return graph.Div(z, word(z, 1<<bits)) }

func hashed(z *graph.Node) *graph.Node {
	z = graph.Mul(graph.BitwiseXor(z, shifted(z, 30)), word(z, 0xbf58476d1ce4e5b9))
	z = graph.Mul(graph.BitwiseXor(z, shifted(z, 27)), word(z, 0x94d049bb133111eb))
	return graph.BitwiseXor(z, shifted(z, 31))
}

// Normals draws standard normal numbers [rows, m] by the Box-Muller transform, √(−2 log u) sin π(v − ½).
func (g *Generator) Normals(rows int) *graph.Node {
	read, shape := Read(g.State), shapes.Make(dtypes.Uint64, rows, g.M)
	key, first := read.Next(), read.Next()
	g.State = Pack(hashed(graph.BitwiseNot(key)), first)
	index := graph.Add(graph.Mul(graph.Add(first, graph.Iota(key.Graph(), shape, 1)), word(key, uint64(rows))), graph.Iota(key.Graph(), shape, 0))
	bits := hashed(graph.Add(key, graph.Mul(index, word(key, golden))))
	uniform := func(bits31 *graph.Node) *graph.Node {
		return graph.MulScalar(graph.AddScalar(graph.ConvertDType(graph.ConvertDType(bits31, dtypes.Int32), dtypes.Float32), 0.5), 0x1p-31)
	}
	radius := graph.Sqrt(graph.MulScalar(graph.Log(uniform(shifted(bits, 33))), -2))
	angle := graph.MulScalar(graph.SubScalar(uniform(graph.BitwiseAnd(bits, word(key, 1<<31-1))), 0.5), math.Pi)
	series := graph.OnesLike(angle) // Taylor's, of the sine over the angle, to float32's precision
	for k := 10.0; k > 0; k -= 2 {
		series = graph.OneMinus(graph.Mul(graph.MulScalar(graph.Square(angle), 1/(k*(k+1))), series))
	}
	return graph.ConvertDType(graph.Mul(radius, graph.Mul(angle, series)), dtypes.Float64)
}
