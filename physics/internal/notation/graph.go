package notation

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// scope evaluates terms in a graph, each as a scalar or as a column [m, 1].
type scope struct {
	*Equations
	t       *graph.Node
	columns []*graph.Node // the variables, then the mean fields
	done    map[*Term]*graph.Node
}

// at returns the scope of the time t and of x [m, ·], which is nil for terms of time alone.
func (e *Equations) at(t, x *graph.Node) scope {
	s := scope{Equations: e, t: t, done: map[*Term]*graph.Node{}}
	if x != nil {
		for _, column := range graph.Split(x, 1, x.Shape().Dim(1)) {
			s.columns = append(s.columns, graph.Reshape(column, -1, 1))
		}
	}
	return s
}

// eval takes nil for zero.
func (s scope) eval(t *Term) *graph.Node {
	switch {
	case t == nil:
		return graph.ZerosLike(s.t)
	case s.done[t] == nil && t.Constant():
		s.done[t] = graph.ConstAs(s.t, t.Value)
	case s.done[t] == nil:
		s.done[t] = s.operate(t)
	}
	return s.done[t]
}

func (s scope) operate(t *Term) *graph.Node {
	switch t.Op {
	case Time:
		return s.t
	case Coordinate:
		return s.columns[t.Index]
	case Mean:
		return s.columns[len(s.Variables)+t.Index]
	}
	last := t.Arguments[len(t.Arguments)-1]
	a, b := s.eval(t.Arguments[0]), s.eval(last)
	switch {
	case t.Op == Named:
		return a
	case t.Op == Negate:
		return graph.Neg(a)
	case t.Op == Power && last.Constant() && last.Value == math.Trunc(last.Value) && math.Abs(last.Value) <= 1024:
		return wholePower(a, int(last.Value))
	case t.Op == Call && arity(t.Text) == 1:
		return functions[t.Text].graph(a)
	case t.Op == Call:
		return pairs[t.Text].graph(a, b)
	}
	return map[Op]func(a, b *graph.Node) *graph.Node{Add: graph.Add, Subtract: graph.Sub, Multiply: graph.Mul, Divide: graph.Div, Power: graph.Pow}[t.Op](a, b)
}

// wholePower multiplies. Pow is slower, and its higher derivatives are NaN at zero.
func wholePower(x *graph.Node, n int) *graph.Node {
	switch {
	case n < 0:
		return graph.Reciprocal(wholePower(x, -n))
	case n == 0:
		return graph.OnesLike(x)
	case n == 1:
		return x
	case n%2 == 1:
		return graph.Mul(x, wholePower(x, n-1))
	}
	return graph.Square(wholePower(x, n/2))
}

// full broadcasts a value to a column.
func (s scope) full(value *graph.Node) *graph.Node {
	return graph.BroadcastToShape(value, s.columns[0].Shape())
}

// drift returns the Itô drift of variable a. Stratonovich noise adds ½ Σ σᵦₖ ∂ᵦσₐₖ.
func (s scope) drift(a int) *graph.Node {
	drift := s.full(s.eval(s.Variables[a].Drift))
	for k := range s.Noises {
		own := s.Variables[a].Noise[k]
		if !s.Stratonovich || own == nil || !own.OnState {
			continue
		}
		for b, slope := range graph.Gradient(graph.ReduceAllSum(s.eval(own)), s.columns[:len(s.Variables)]...) {
			if other := s.Variables[b].Noise[k]; other != nil {
				drift = graph.Add(drift, graph.MulScalar(graph.Mul(s.eval(other), slope), 0.5))
			}
		}
	}
	return drift
}

// Drift returns the Itô drift [m, variables].
func (e *Equations) Drift(t, x *graph.Node) *graph.Node {
	s, columns := e.at(t, x), []*graph.Node{}
	for a := range e.Variables {
		columns = append(columns, s.drift(a))
	}
	return graph.Concatenate(columns, 1)
}

// Divergence returns that of the drift [m]. Each equation is differentiated alone, so that the graph stays small.
func (e *Equations) Divergence(t, x *graph.Node) *graph.Node {
	s := e.at(t, x)
	total := s.full(s.eval(nil))
	for a := range e.Variables {
		total = graph.Add(total, graph.Gradient(graph.ReduceAllSum(s.drift(a)), s.columns[a])[0])
	}
	return graph.Reshape(total, -1)
}

// MeanFields returns the arguments of the means [m, count].
func (e *Equations) MeanFields(t, x *graph.Node) *graph.Node {
	s, columns := e.at(t, x), []*graph.Node{}
	for _, term := range e.Means {
		columns = append(columns, s.full(s.eval(term)))
	}
	return graph.Concatenate(columns, 1)
}

// Additive reports whether the noise depends on time at most.
func (e *Equations) Additive() bool {
	return !slices.ContainsFunc(e.Variables, func(v *Variable) bool {
		for _, term := range v.Noise {
			if term.OnState || term.OnMeans {
				return true
			}
		}
		return false
	})
}

// Noise returns σ [m, variables, noises].
func (e *Equations) Noise(t, x *graph.Node) *graph.Node {
	s, entries := e.at(t, x), []*graph.Node{}
	for _, v := range e.Variables {
		for k := range e.Noises {
			entries = append(entries, s.full(s.eval(v.Noise[k])))
		}
	}
	return graph.Reshape(graph.Concatenate(entries, 1), -1, len(e.Variables), len(e.Noises))
}

// Diffusion returns D = σσᵀ/2 for an Additive noise.
func (e *Equations) Diffusion(t *graph.Node) *graph.Node {
	s, rows, columns := e.at(t, nil), len(e.Variables), max(1, len(e.Noises))
	constants := make([]float64, rows*columns)
	sigma := s.eval(nil)
	for a, v := range e.Variables {
		for k := range e.Noises {
			switch term := v.Noise[k]; {
			case term == nil:
			case term.Constant():
				constants[a*columns+k] = term.Value
			default:
				entry := graph.Reshape(s.eval(term), 1)
				sigma = graph.Add(sigma, graph.Pad(entry, s.eval(nil), graph.PadAxis{Start: a*columns + k, End: (rows-a)*columns - k - 1}))
			}
		}
	}
	sigma = graph.Reshape(graph.Add(sigma, graph.Const(t.Graph(), constants)), rows, columns)
	return graph.MulScalar(graph.Einsum("ak,bk->ab", sigma, sigma), 0.5)
}
