// Package notation reads stochastic differential equations as they stand on paper.
//
// lex cuts the text into tokens. spell makes their names and products explicit, and expr-lang's parser then gives them
// their precedence. The result is a tree of Terms, which become GoMLX graphs or LaTeX.
package notation

import (
	"fmt"
	"strings"

	"github.com/scoreflow-go/scoreflow/physics/internal/text"
)

// Limits of the text.
const (
	MaxBytes   = 256 << 10
	MaxNesting = 100
	maxName    = 64
	maxTokens  = 20_000 // in one statement
)

// Equations is a system as read.
type Equations struct {
	Variables []*Variable
	Noises    []string
	// Means are the arguments of the mean fields.
	Means        []*Term
	Stratonovich bool
	// Definitions are the parameters and the names that the text defines, as far as they are used.
	// Mentioned also has those that only an unused definition uses.
	Definitions, Mentioned []*Term
}

// Variable is one equation, and its axis.
type Variable struct {
	Name  string
	Right *Term // as written
	Drift *Term // nil for zero
	Noise map[int]*Term
	// Boundary is "periodic", "reflecting", or "" for an open axis.
	Boundary  string
	Low, High *Term
}

// place is a line and a column, from one.
type place struct{ line, column int }

// mistake is the panic by which reading stops. Read turns it into an error.
type mistake struct {
	place
	message string
}

func (p place) fail(format string, args ...any) { panic(mistake{p, fmt.Sprintf(format, args...)}) }

// Read reads equations with the given parameters. It also returns the text as decoded.
func Read(source string, parameters map[string]float64) (_ *Equations, decoded string, err error) {
	if len(source) > MaxBytes {
		return nil, "", fmt.Errorf("the equations have %d bytes, over the limit of %d; write so large a system as graph functions", len(source), MaxBytes)
	}
	decoded, guessed := text.Decode([]byte(source))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case mistake:
			if err = cause.in(decoded); guessed {
				err = fmt.Errorf("%w\nThe text is not UTF-8; save it as such", err)
			}
		default:
			err = fmt.Errorf("the reader of equations failed (%v); write them another way", cause)
		}
	}()
	r, err := newReader(parameters)
	if err != nil {
		return nil, "", err
	}
	return r.read(lex(decoded)), decoded, nil
}

// in returns the error, with its line shown and its column marked.
func (m mistake) in(source string) error {
	const margin = 50
	line := []rune(strings.ReplaceAll(strings.Split(source, "\n")[m.line-1], "\t", " "))
	first := min(max(0, m.column-1-margin), len(line))
	return fmt.Errorf("line %d, column %d: %s\n    %s\n    %*s", m.line, m.column, m.message,
		string(line[first:min(len(line), first+2*margin)]), m.column-first, "^")
}
