package notation

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
)

// expression reads tokens as one Term.
//
// The parser sees each name and number only as a stand-in, such as k12, so that none is taken for one of its keywords.
func (r *reader) expression(tokens []token) *Term {
	c := converter{reader: r, tokens: r.spell(tokens)}
	var source strings.Builder
	for i, t := range c.tokens {
		if c.starts = append(c.starts, source.Len()); t.kind == symbol {
			source.WriteString(t.text + " ")
		} else {
			fmt.Fprintf(&source, "k%d ", i)
		}
	}
	tree, err := parser.ParseWithConfig(source.String(), &conf.Config{})
	if err != nil {
		t := c.tokens[len(c.tokens)-1]
		if failure, ok := errors.AsType[*file.Error](err); ok {
			t = c.tokenAt(failure.From)
		}
		t.fail("the expression does not go on properly at %s; look for a missing number or name, or a sign too many", t.text)
	}
	return c.convert(tree.Node, 0)
}

// converter turns the parser's tree into Terms.
type converter struct {
	*reader
	tokens []token
	starts []int // of each token in what the parser read
}

func (c converter) tokenAt(offset int) token {
	after, _ := slices.BinarySearch(c.starts, offset+1)
	return c.tokens[max(after-1, 0)]
}

// convert counts depth only where the tree leans right, since a long sum leans left and is no nesting.
func (c converter) convert(node ast.Node, depth int) *Term {
	t := c.tokenAt(node.Location().From)
	if depth > 4*MaxNesting {
		t.stop(fault.Limit("the expression nests too deep; name the inner parts"))
	}
	switch node := node.(type) {
	case *ast.IdentifierNode:
		if t.kind == word {
			return c.lookUp(t)
		}
		value, err := strconv.ParseFloat(t.text, 64)
		if err != nil {
			t.fail("%s is too large a number", t.text)
		}
		return constant(value, t.text)
	case *ast.UnaryNode:
		operand := c.convert(node.Node, depth+1)
		if node.Operator == "+" {
			return operand
		}
		return apply(Negate, "", t.place, operand)
	case *ast.BinaryNode:
		op := map[string]Op{"+": Add, "-": Subtract, "*": Multiply, "/": Divide, "^": Power}[node.Operator]
		return apply(op, "", t.place, c.convert(node.Left, depth), c.convert(node.Right, depth+1))
	case *ast.CallNode:
		return c.call(c.tokenAt(node.Callee.Location().From), node.Arguments, depth+1)
	}
	t.fail("the expression does not go on properly at %s", t.text)
	return nil
}

func (c converter) call(name token, nodes []ast.Node, depth int) *Term {
	if want := arity(name.text); len(nodes) != want {
		name.fail("%d values stand in these brackets, where %d belong; write decimals with a point", len(nodes), want)
	}
	var arguments []*Term
	for _, node := range nodes {
		arguments = append(arguments, c.convert(node, depth))
	}
	switch inner := arguments[0]; {
	case name.text == "pow":
		return apply(Power, "", name.place, arguments...)
	case name.text != "mean":
		return apply(Call, name.text, name.place, arguments...)
	case inner.OnMeans || inner.stepped:
		name.fail("a mean cannot hold another mean, dt or dW; expand it, as a variance is mean(x^2) - mean(x)^2")
	case !inner.OnState:
		return inner
	}
	index := slices.IndexFunc(c.Means, arguments[0].equals)
	if index < 0 {
		index, c.Means = len(c.Means), append(c.Means, arguments[0])
	}
	return &Term{Op: Mean, Arguments: arguments, Index: index, OnMeans: true, Value: math.NaN()}
}
