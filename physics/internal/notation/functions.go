package notation

import (
	"maps"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// functions holds those of one argument. Each graph can be differentiated again and again.
var functions = map[string]struct {
	value func(float64) float64
	graph func(*graph.Node) *graph.Node
}{
	"sin":   {math.Sin, graph.Sin},
	"cos":   {math.Cos, graph.Cos},
	"tan":   {math.Tan, func(x *graph.Node) *graph.Node { return graph.Div(graph.Sin(x), graph.Cos(x)) }},
	"asin":  {math.Asin, asin},
	"acos":  {math.Acos, func(x *graph.Node) *graph.Node { return graph.AddScalar(graph.Neg(asin(x)), math.Pi/2) }},
	"atan":  {math.Atan, atan},
	"sinh":  {math.Sinh, func(x *graph.Node) *graph.Node { return graph.Mul(graph.Tanh(x), cosh(x)) }},
	"cosh":  {math.Cosh, cosh},
	"tanh":  {math.Tanh, graph.Tanh},
	"exp":   {math.Exp, graph.Exp},
	"log":   {math.Log, graph.Log},
	"ln":    {math.Log, graph.Log},
	"log10": {math.Log10, func(x *graph.Node) *graph.Node { return graph.DivScalar(graph.Log(x), math.Ln10) }},
	"sqrt":  {math.Sqrt, graph.Sqrt},
	"abs":   {math.Abs, graph.Abs},
	"erf":   {math.Erf, graph.Erf},
}

// pairs holds the functions of two arguments.
var pairs = map[string]struct {
	value func(a, b float64) float64
	graph func(a, b *graph.Node) *graph.Node
}{"min": {math.Min, graph.Min}, "max": {math.Max, graph.Max}}

func functionNames() []string {
	return slices.Concat([]string{"mean", "pow"}, slices.Sorted(maps.Keys(functions)), slices.Sorted(maps.Keys(pairs)))
}

// arity is zero for a name that is no function.
func arity(name string) int {
	switch {
	case name == "mean" || functions[name].value != nil:
		return 1
	case name == "pow" || pairs[name].value != nil:
		return 2
	}
	return 0
}

func isFunction(name string) bool { return arity(name) > 0 }

func cosh(x *graph.Node) *graph.Node {
	return graph.MulScalar(graph.Add(graph.Exp(x), graph.Exp(graph.Neg(x))), 0.5)
}

// atan gives GoMLX's own, which has no gradient, that of its formula.
func atan(x *graph.Node) *graph.Node {
	value := graph.StopGradient(graph.Atan2(x, graph.OnesLike(x)))
	link := graph.IdentityWithCustomGradient(x, func(_, v *graph.Node) *graph.Node { return graph.Div(v, graph.OnePlus(graph.Square(x))) })
	return graph.Add(value, graph.Sub(link, graph.StopGradient(x)))
}

func asin(x *graph.Node) *graph.Node {
	return graph.MulScalar(atan(graph.Div(x, graph.OnePlus(graph.Sqrt(graph.OneMinus(graph.Square(x)))))), 2)
}
