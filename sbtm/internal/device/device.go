package device

import (
	"reflect"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
)

// Kernel is a graph on one block of samples.
//
// Its value is the key of its compiled program. So it is a comparable struct, never a closure, and its fields are all
// that the graph depends on besides the shapes of the inputs. What a field points to must not change.
type Kernel interface {
	Graph(inputs []*graph.Node) (outputs []*graph.Node)
}

// Device runs kernels on a backend, and adds up their sums over the ranks of a group. It is not safe for concurrent use.
type Device struct {
	Backend *backend.Backend
	// BlockSize is the number of samples in a block.
	BlockSize int

	programs map[Kernel]*Program
	group    cluster.Group
	first    int // the index of this rank's first sample
	all      int // the samples of all ranks
}

// The numbers that a kernel may hold for one block, and the fewest samples in it.
const (
	cpuBlockNumbers = 5_000_000 // they stay in a core's cache
	gpuBlockNumbers = 1 << 26   // they keep a card busy
	LeastBlock      = 32
	// A sample so wide that LeastBlock of them would hold over mostBlockNumbers makes do with down to thinBlock.
	// Split may halve that, and a fingerprint needs three samples in the first block.
	mostBlockNumbers, thinBlock = 10_000_000, 6
)

// New returns a device for kernels that hold about width numbers a sample. It compiles nothing yet. Close it after use.
func New(b *backend.Backend, width int) *Device {
	numbers := cpuBlockNumbers
	if b.OnGPU() {
		numbers = gpuBlockNumbers
	}
	return &Device{Backend: b, BlockSize: max(FewestInBlock(width), numbers/width), programs: map[Kernel]*Program{}, group: cluster.Alone{}}
}

// FewestInBlock is the least BlockSize for samples of a width.
func FewestInBlock(width int) int {
	return max(thinBlock, min(LeastBlock, mostBlockNumbers/max(1, width)))
}

// Run maps the kernel over the blocks. It compiles at its first use.
func (d *Device) Run(kernel Kernel, inputs ...Array) []Array { return d.program(kernel).Map(inputs...) }

func (d *Device) program(kernel Kernel) *Program {
	if d.programs[kernel] == nil {
		d.programs[kernel] = NewProgram(d.Backend.Backend, reflect.TypeOf(kernel).Name(), kernel.Graph)
	}
	return d.programs[kernel]
}

// Halve makes two blocks of n samples that would nearly fill one, so that two cores can share them.
// A run of half as many samples beside them then needs little code of its own.
func (d *Device) Halve(n int) {
	const leastShare = 6 // below that part of a block, a second call costs more than it saves
	if n > max(d.BlockSize/leastShare, 2*LeastBlock) && !d.Backend.OnGPU() {
		d.BlockSize = min(d.BlockSize, (n+1)/2)
	}
}

// FirstBlock is the number of samples in the first block of n.
func (d *Device) FirstBlock(n int) int { return n / BlockCount(n, d.BlockSize) }

// Close releases the compiled code.
func (d *Device) Close() {
	for _, program := range d.programs {
		program.Close()
	}
	clear(d.programs)
}
