package equation

import (
	"slices"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// degree is how a node depends on an input of its graph.
type degree int

const (
	constant degree = iota
	affine
	nonlinear // or unknown
)

// degreeIn reads off the graph how output depends on input. Unlike a test at some points, that holds everywhere.
// Branches and loops hide what they use, so they count as nonlinear.
func degreeIn(output, input *graph.Node) degree {
	degrees := map[*graph.Node]degree{input: affine}
	for _, node := range output.Graph().Nodes() {
		if !node.Function().IsMain() {
			return nonlinear
		}
		var of []degree
		for _, from := range node.Inputs() {
			of = append(of, degrees[from])
		}
		if len(of) > 0 && slices.Max(of) > constant {
			degrees[node] = degreeOf(node, of)
		}
	}
	return degrees[output]
}

// degreeOf returns that of an operation, given those of its inputs, which are not all constant.
func degreeOf(node *graph.Node, inputs []degree) degree {
	if !node.DType().IsFloat() { // such as a comparison or an index
		return nonlinear
	}
	switch node.Type() {
	case graph.NodeTypeAdd, graph.NodeTypeSub, graph.NodeTypeNeg, graph.NodeTypeReduceSum, graph.NodeTypeIdentity, graph.NodeTypeWhere,
		graph.NodeTypeReshape, graph.NodeTypeTranspose, graph.NodeTypeBroadcastInDim, graph.NodeTypeReverse,
		graph.NodeTypeSlice, graph.NodeTypeConcatenate, graph.NodeTypePad, graph.NodeTypeGather:
		return slices.Max(inputs)
	case graph.NodeTypeMul, graph.NodeTypeDotGeneral:
		return min(inputs[0]+inputs[1], nonlinear)
	case graph.NodeTypeDiv:
		if inputs[1] == constant {
			return inputs[0]
		}
	}
	return nonlinear
}

// Linear reports whether the drift is affine in x, on open axes, and the noise does not depend on it, so that a Gaussian stays Gaussian.
func (e Equation) Linear(backend backends.Backend) bool {
	now, x := e.sketch(backend)
	defer x.Graph().Finalize()
	return e.Noise == nil && e.Space.Axes() == nil && degreeIn(device.Serially(func() *graph.Node { return e.DriftAt(now, x) }), x) <= affine
}
