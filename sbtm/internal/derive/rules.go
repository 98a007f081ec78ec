package derive

import (
	"reflect"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// GoMLX differentiates a matrix product through an outer product, twelve times too slowly. It has no rule for Pad,
// which is the gradient of Slice, so it cannot differentiate twice. Both are mended here, for users' graphs too.
func init() {
	original := graph.VJPRegistration[graph.NodeTypeDotGeneral]
	graph.VJPRegistration[graph.NodeTypeDotGeneral] = func(node *graph.Node, v []*graph.Node, output shapes.Shape) []*graph.Node {
		if node.DType() != node.Inputs()[0].DType() || !argument(node, "lhsContractingAxes").IsValid() {
			return original(node, v, output)
		}
		return productGradients(node, v[0])
	}
	if graph.VJPRegistration[graph.NodeTypePad] == nil {
		graph.VJPRegistration[graph.NodeTypePad] = padGradients
	}
}

// argument reads one of an operation's arguments, which GoMLX does not export.
func argument(node *graph.Node, name string) reflect.Value {
	inputs := reflect.ValueOf(node).Elem().FieldByName("inputs")
	if inputs.Kind() != reflect.Interface {
		return reflect.Value{}
	}
	return reflect.Indirect(inputs.Elem()).FieldByName(name)
}

// operand is one side of a product, with its axes by role.
type operand struct {
	*graph.Node
	batch, contracted, free []int
}

func operandOf(product *graph.Node, index int, side string) operand {
	axes := func(role string) (list []int) {
		for _, axis := range argument(product, side+role).Seq2() {
			list = append(list, int(axis.Int()))
		}
		return list
	}
	o := operand{Node: product.Inputs()[index], batch: axes("BatchAxes"), contracted: axes("ContractingAxes")}
	for axis := range o.Rank() {
		if !slices.Contains(o.batch, axis) && !slices.Contains(o.contracted, axis) {
			o.free = append(o.free, axis)
		}
	}
	return o
}

// partners returns the contracted axes in the order in which their partners stand in other.
func (o operand) partners(other operand) (axes []int) {
	for _, axis := range slices.Sorted(slices.Values(other.contracted)) {
		axes = append(axes, o.contracted[slices.Index(other.contracted, axis)])
	}
	return axes
}

// productGradients writes both adjoints as products. The cotangent v has the axes [batch, left free, right free].
func productGradients(product, v *graph.Node) []*graph.Node {
	left, right, axes := operandOf(product, 0, "lhs"), operandOf(product, 1, "rhs"), linalg.Indices(v.Rank())
	split := len(left.batch) + len(left.free)
	batch, leftFree, rightFree := axes[:len(left.batch)], axes[len(left.batch):split], axes[split:]
	return []*graph.Node{
		arrange(graph.DotGeneral(v, rightFree, batch, right.Node, right.free, right.batch), left.batch, left.free, left.partners(right)),
		arrange(graph.DotGeneral(left.Node, left.free, left.batch, v, leftFree, batch), right.batch, right.partners(left), right.free),
	}
}

// arrange moves the axes of x to the places listed.
func arrange(x *graph.Node, groups ...[]int) *graph.Node {
	places := slices.Concat(groups...)
	if slices.IsSorted(places) {
		return x
	}
	permutation := make([]int, len(places))
	for from, to := range places {
		permutation[to] = from
	}
	return graph.TransposeAllAxes(x, permutation...)
}

func padGradients(pad *graph.Node, v []*graph.Node, _ shapes.Shape) []*graph.Node {
	var ranges []graph.SliceAxisSpec
	for _, axis := range argument(pad, "axesConfig").Seq2() {
		count := func(name string) int { return int(axis.FieldByName(name).Int()) }
		if count("Start") < 0 || count("End") < 0 {
			panic("negative padding has no gradient; use Slice")
		}
		ranges = append(ranges, graph.AxisRange(count("Start"), pad.Shape().Dim(len(ranges))-count("End")).Stride(count("Interior")+1))
	}
	for len(ranges) < pad.Rank() {
		ranges = append(ranges, graph.AxisRange())
	}
	inner := graph.Slice(v[0], ranges...)
	return []*graph.Node{inner, graph.Sub(graph.ReduceAllSum(v[0]), graph.ReduceAllSum(inner))}
}
