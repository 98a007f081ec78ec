package flow

import (
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/backend"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Engine holds the programs of one equation and score model. Each compiles at its first use.
type Engine struct {
	Equation
	Model   score.Model
	Network *score.Neural // if not nil, it is the score, and Model has no features

	shares
	subsetRows []int

	backend  *backend.Backend
	programs map[string]*device.Program
	// Solves counts the exact fits, and Rounded those in which rounding outweighed the ridge.
	Solves, Rounded int

	constant *Diffusion // D, once it is known not to depend on time
}

// NewEngine compiles nothing yet. Close the engine after use. It is not safe for concurrent use.
func NewEngine(b *backend.Backend, equation Equation, model score.Model, network *score.Neural) *Engine {
	return &Engine{Equation: equation.CountMeans(b.Backend), Model: model, Network: network, shares: shares{group: cluster.Alone{}},
		backend: b, programs: map[string]*device.Program{}}
}

// Close releases the compiled code.
func (e *Engine) Close() {
	for _, program := range e.programs {
		program.Close()
	}
	clear(e.programs)
}

func (e *Engine) run(name string, build func([]*graph.Node) []*graph.Node, inputs ...device.Array) []device.Array {
	if e.programs[name] == nil {
		e.programs[name] = device.NewProgram(e.backend.Backend, name, build)
	}
	return e.programs[name].Map(inputs...)
}

// blockSize is the number of samples whose features fit a CPU's cache, or keep a card busy.
func (e *Engine) blockSize() int {
	numbers := 5_000_000
	if e.backend.OnGPU() {
		numbers = 1 << 26
	}
	perSample := e.Model.Width()
	if e.Network != nil {
		perSample = 16 * e.Network.Width() // measured
	}
	return max(32, numbers/max(perSample, 16*e.Dim, 64)) // a step holds several states, and the drift its own terms
}

// FirstBlock is the number of samples in the first block of n.
func (e *Engine) FirstBlock(n int) int { return n / device.BlockCount(n, e.blockSize()) }

// Upload makes a state of points, a row each, and their log-densities, which may be nil.
func (e *Engine) Upload(points mat.Matrix, logDensity []float64) device.Array {
	n, _ := points.Dims()
	var rows mat.Dense
	rows.Augment(points, mat.NewDense(n, 1, logDensity))
	return device.Split(&rows, e.blockSize())
}

// Download returns the first Dim rows of a state or rate, a row per sample, and its last row.
func (e *Engine) Download(y device.Array) (*mat.Dense, []float64) {
	rows := y.Join()
	n, _ := rows.Dims()
	return mat.DenseCopyOf(rows.Slice(0, n, 0, e.Dim)), mat.Col(nil, e.Dim, rows)
}
