package device

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"
)

// Program is a graph, compiled at its first use for each block shape.
type Program struct {
	backend backends.Backend
	exec    *graph.Exec
}

// NewProgram returns the program whose graph build makes from one block of each input.
func NewProgram(backend backends.Backend, name string, build func(inputs []*graph.Node) []*graph.Node) *Program {
	guarded := func(inputs []*graph.Node) []*graph.Node {
		defer func() { // Exec passes on only panics that are errors; others would strand the blocks that wait for it
			if cause := recover(); cause != nil {
				panic(asError(cause))
			}
		}()
		return build(inputs)
	}
	return &Program{backend, graph.MustNewExec(backend, guarded).WithName(name).SetMaxCache(-1)}
}

// Map runs the program on every block.
func (p *Program) Map(inputs ...Array) []Array {
	count := 0
	for _, input := range inputs {
		count = max(count, len(input))
		if len(input) == 1 { // GoMLX races when two calls move the same tensor to the device
			input[0].MustMaterializeOnDevice(p.backend, true, 0)
		}
	}
	results, errs := make([][]*tensors.Tensor, count), make([]error, count)
	var next atomic.Int64
	work := func() {
		for b := int(next.Add(1) - 1); b < count; b = int(next.Add(1) - 1) {
			results[b], errs[b] = p.run(inputs, b)
		}
	}
	var helpers sync.WaitGroup
	for range min(count, runtime.GOMAXPROCS(0)) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
	for _, err := range errs {
		if err != nil {
			for _, result := range results {
				Free(result)
			}
			panic(err)
		}
	}
	outputs := make([]Array, len(results[0]))
	for i := range outputs {
		for _, result := range results {
			outputs[i] = append(outputs[i], result[i])
		}
	}
	return outputs
}

func (p *Program) run(inputs []Array, block int) (outputs []*tensors.Tensor, err error) {
	defer Catch(&err)
	arguments := make([]*tensors.Tensor, len(inputs))
	for i, input := range inputs {
		arguments[i] = input[block%len(input)]
	}
	return p.exec.Exec(arguments)
}

// Close releases the compiled code.
func (p *Program) Close() { p.exec.Finalize() }
