package notation

import (
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
	"github.com/scoreflow-go/scoreflow/physics/internal/text"
)

// reader holds what the names mean. They are kept by their text.Key.
type reader struct {
	Equations
	meanings map[string]*Term
	written  []string           // the names as first written, for suggestions
	pending  map[string][]token // definitions not yet read; nil while one is being read
	depth    int                // of definitions being read
	bare     *Variable          // the equation that has used dW
	current  *Variable
}

func newReader(parameters map[string]float64) (*reader, error) {
	r := &reader{meanings: map[string]*Term{}, pending: map[string][]token{}}
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		runes := []rune(name)
		switch value := parameters[name]; {
		case len(runes) == 0 || nameLength(runes) < len(runes) || len(runes) > maxName || strings.IndexAny(name, "0123456789_") == 0 || reserved(text.Key(name)):
			return nil, fault.Input("a parameter cannot be called %q; use letters, then digits or a subscript, and not t, pi, dW or a function's name", name)
		case r.meanings[text.Key(name)] != nil:
			return nil, fault.Input("the parameter %s is given in two spellings; drop one", name)
		case math.IsNaN(value) || math.IsInf(value, 0):
			return nil, fault.Input("the parameter %s is %g; it must be finite", name, value)
		default:
			r.meanings[text.Key(name)], r.written = named(name, constant(value, "")), append(r.written, name)
		}
	}
	return r, nil
}

var noiseName = regexp.MustCompile(`^dW([0-9_].*|[a-z\p{Greek}][0-9]*)?$`)

func differential(key string) bool { return key == "dt" || noiseName.MatchString(key) }

func reserved(key string) bool {
	return key == "t" || key == "π" || key == "inf" || differential(key) || isFunction(key)
}

func isAxis(s []token) bool {
	return len(s) > 1 && s[0].kind == word && (strings.EqualFold(s[1].text, "periodic") || strings.EqualFold(s[1].text, "reflecting"))
}

var glued = regexp.MustCompile(`dt$|dW`)

// read takes the statements in two rounds, so that a name may be used above its line.
func (r *reader) read(statements [][]token) *Equations {
	var equations, axes, definitions [][]token
	for _, s := range statements {
		if len(s) > 2 && s[0].text == "d" && s[1].kind == word && s[2].is("=") { // d x = …
			s[1].text, s[1].place = "d"+s[1].text, s[0].place
			s = s[1:]
		}
		moves := slices.ContainsFunc(s[1:], func(t token) bool { return t.kind == word && glued.MatchString(text.Key(t.text)) })
		name, isDifferential := strings.CutPrefix(s[0].text, "d")
		switch {
		case len(s) == 1 && strings.EqualFold(s[0].text, "stratonovich"):
			r.Stratonovich = true
		case isAxis(s):
			axes = append(axes, s)
		case len(s) > 2 && isDifferential && s[1].is("/"):
			s[0].fail("write the equation in differentials, as d%s = (…) dt + (…) dW", name)
		case len(s) > 1 && s[0].kind == word && s[1].kind == word:
			s[1].fail("%q is not known; the nearest word is %q", s[1].text, text.Nearest(s[1].text, []string{"periodic", "reflecting"}))
		case len(s) < 3 || s[0].kind != word || !s[1].is("="):
			s[0].fail("a statement is like dx = -x dt + dW, k = 2, x periodic [0, 2*pi], x reflecting [0, 1], or stratonovich")
		case moves && isDifferential && name != "" && strings.IndexAny(name, "0123456789_") != 0:
			r.declare(s[0], name, &Term{Op: Coordinate, Text: name, Index: len(r.Variables), OnState: true})
			r.Variables, equations = append(r.Variables, &Variable{Name: name, Noise: map[int]*Term{}}), append(equations, s)
		default:
			r.declare(s[0], s[0].text, named(s[0].text, nil))
			r.pending[text.Key(s[0].text)], definitions = s[2:], append(definitions, s)
		}
	}
	r.checkForgottenSteps(statements, definitions)
	for i, s := range equations {
		r.current = r.Variables[i]
		r.current.Right = r.expression(s[2:])
		if !r.current.Right.stepped {
			s[2].fail("the right side of %s has no dt or dW; write it as (…) dt", s[0].text)
		}
		r.current.separate(r.current.Right, nil)
	}
	r.current = nil
	for _, s := range axes {
		r.axis(s)
	}
	used, means := len(r.Definitions), len(r.Means)
	for _, s := range definitions { // the unused ones must be right too
		r.lookUp(s[0])
	}
	r.Mentioned = r.Definitions
	if r.Definitions, r.Means = r.Definitions[:used], r.Means[:means]; len(equations) == 0 {
		place{1, 1}.fail("there is no equation; write one like dx = -x dt + dW")
	}
	return &r.Equations
}

// checkForgottenSteps refuses dx = -x, which would otherwise define a name dx.
func (r *reader) checkForgottenSteps(statements, definitions [][]token) {
	uses := map[string]int{}
	for _, t := range slices.Concat(statements...) {
		uses[text.Key(t.text)]++
	}
	for _, s := range definitions {
		name, ok := strings.CutPrefix(s[0].text, "d")
		if stem, _ := text.Split(name); ok && uses[text.Key(s[0].text)] == 1 && (uses[text.Key(name)] > 0 || len([]rune(stem)) == 1) {
			s[2].fail("the right side of %s has no dt or dW; write it as (…) dt", s[0].text)
		}
	}
}

func (r *reader) declare(at token, name string, meaning *Term) {
	switch key := text.Key(name); {
	case reserved(key):
		at.fail("%s has a meaning already; choose another name", name)
	case r.meanings[key] != nil:
		at.fail("%s is already a variable or a parameter; give it only once", name)
	default:
		r.meanings[key], r.written = meaning, append(r.written, name)
	}
}

// known reports whether a key stands for a value or a differential.
func (r *reader) known(key string) bool {
	return r.meanings[key] != nil || key == "e" || reserved(key) && !isFunction(key)
}

// lookUp returns what a name stands for.
func (r *reader) lookUp(t token) *Term {
	key := text.Key(t.text)
	if meaning := r.meanings[key]; meaning != nil {
		r.define(t, key, meaning)
		return meaning
	}
	switch {
	case key == "t":
		return &Term{Op: Time, Text: "t", OnTime: true}
	case key == "π":
		return constant(math.Pi, "π")
	case key == "e":
		return constant(math.E, "e")
	case key == "inf":
		return constant(math.Inf(1), "inf")
	case !differential(key):
		r.unknown(t)
	case r.current == nil || r.depth > 0:
		t.fail("%s can stand only in an equation for a differential, such as dx", t.text)
	case key == "dt":
		return &Term{Op: Step, Text: "t", Index: -1, stepped: true, place: t.place}
	case key == "dW" || key == "dW_t":
		if key = "dW"; r.bare != nil && r.bare != r.current {
			t.fail("%s is also in the equation for %s. Write dW1 and dW2 for independent noises, or dW1 twice for the same one", t.text, r.bare.Name)
		}
		r.bare = r.current
	}
	name := "W" + strings.TrimPrefix(key[2:], "_")
	if !slices.Contains(r.Noises, name) {
		r.Noises = append(r.Noises, name)
	}
	return &Term{Op: Step, Text: "W_" + name[1:], Index: slices.Index(r.Noises, name), stepped: true, place: t.place}
}

// define reads a definition at its first use, and notes that it is used.
func (r *reader) define(use token, key string, meaning *Term) {
	if body, pending := r.pending[key]; pending {
		if body == nil {
			use.fail("%s is defined by itself; break the circle", use.text)
		}
		if r.depth++; r.depth > MaxNesting {
			use.stop(fault.Limit("definitions nest over %d deep; merge some", MaxNesting))
		}
		r.pending[key] = nil
		*meaning = *named(meaning.Text, r.expression(body))
		r.depth--
		delete(r.pending, key)
	}
	if meaning.Op == Named && !slices.Contains(r.Definitions, meaning) {
		r.Definitions = append(r.Definitions, meaning)
	}
}

func (r *reader) unknown(t token) {
	candidates := slices.Concat(r.written, []string{"t", "pi", "dt", "dW"}, functionNames())
	t.fail("%s is not known; the nearest name is %s. If it is a parameter, give its value", t.text, text.Nearest(t.text, candidates))
}

// axis reads a statement like x periodic [low, high].
func (r *reader) axis(s []token) {
	meaning := r.meanings[text.Key(s[0].text)]
	if meaning == nil || meaning.Op != Coordinate {
		var names []string
		for _, v := range r.Variables {
			names = append(names, v.Name)
		}
		s[0].fail("%s has no equation; the nearest variable is %q", s[0].text, text.Nearest(s[0].text, names))
	}
	v := r.Variables[meaning.Index]
	if v.Boundary != "" {
		s[0].fail("%s has its axis already; give it only once", v.Name)
	}
	if len(s) < 3 || !s[2].is("(") {
		s[1].fail("give the two ends, as in %s %s [0, 1]", v.Name, s[1].text)
	}
	ends := r.expression(slices.Concat([]token{{kind: word, text: "max", place: s[1].place}}, s[2:]))
	if ends.Op != Call || !ends.Constant() {
		s[2].fail("give two constant ends, as in %s %s [0, 1]", v.Name, s[1].text)
	}
	v.Boundary, v.Low, v.High = strings.ToLower(s[1].text), ends.Arguments[0], ends.Arguments[1]
	low, high := v.Low.Value, v.High.Value
	if !(low < high) || math.IsInf(low, 0) && math.IsInf(high, 0) || v.Boundary == "periodic" && math.IsInf(high-low, 0) {
		s[2].fail("the ends are %g and %g; give the lower one first. Only one wall may be at inf, and no end of a ring", low, high)
	}
}
