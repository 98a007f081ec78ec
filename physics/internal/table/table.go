// Package table reads samples from the files that spreadsheets and NumPy save.
package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
	"github.com/scoreflow-go/scoreflow/physics/internal/text"
	"github.com/scoreflow-go/scoreflow/sbtm/npy"
)

// Read returns a row per sample and a column for each of dim variables. names may be nil.
func Read(data []byte, dim int, names []string) (*mat.Dense, error) {
	switch {
	case bytes.HasPrefix(data, []byte(npy.Magic)):
		return readArray(data, dim)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) || bytes.HasPrefix(data, []byte("\x1f\x8b")):
		return nil, fault.Input("it is a workbook or an archive; save the table as CSV, or the array as .npy")
	}
	content, _ := text.Decode(data)
	// The reading that comes nearest wins, and one that finds the names beats all others.
	// A comma may part the cells or be a decimal mark, so of equals it comes after the other separators.
	best := layout{merit: -1}
	for _, separator := range []rune{';', '\t', '|', ',', ' '} {
		if l := arrange(content, separator, dim, names); l.merit > best.merit {
			best = l
		}
		if best.merit == named {
			break
		}
	}
	if best.err != nil {
		return nil, best.err
	}
	return best.values()
}

// The merits of a reading. One with the wrong number of columns has that number, at most dim + 1.
const (
	misnamed = iota + 1<<20
	positional
	overfull
	named
)

// row is a line that is not empty.
type row struct {
	line  int
	cells []string
}

// layout is one reading of a file: its rows of samples, and which columns are the variables.
type layout struct {
	rows      []row
	columns   []int
	separator rune
	err       error
	merit     int
}

// split returns the rows, without comments, and without empty cells at their ends.
func split(content string, separator rune) (rows []row, err error) {
	if separator == ' ' {
		content = strings.ReplaceAll(content, "\t", " ")
	}
	reader := csv.NewReader(strings.NewReader(content))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, true, separator != '\t'
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, fault.Input("%w", err)
		}
		for j, cell := range cells {
			cells[j] = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if line, _ := reader.FieldPos(0); len(cells) > 0 {
			rows = append(rows, row{line, cells})
		}
	}
}

// heading returns the name in a heading, less a comment mark before it or a unit after it.
func heading(cell string) string {
	cell = strings.TrimLeft(cell, "#% '")
	if i := strings.IndexAny(cell, "(["); i > 0 {
		cell = cell[:i]
	}
	return text.Key(cell)
}

// match returns the column of each name, or −1. It ignores case only where no heading matches as written.
func (r row) match(names []string) (columns []int, repeated string) {
	headings := make([]string, len(r.cells))
	for j, cell := range r.cells {
		headings[j] = heading(cell)
	}
	for _, name := range names {
		same := func(h string) bool { return h == text.Key(name) }
		if !slices.ContainsFunc(headings, same) {
			same = func(h string) bool {
				return strings.EqualFold(h, text.Key(name)) && !slices.ContainsFunc(names, func(other string) bool { return text.Key(other) == h })
			}
		}
		j := slices.IndexFunc(headings, same)
		if columns = append(columns, j); j >= 0 && slices.ContainsFunc(headings[j+1:], same) {
			repeated = name
		}
	}
	return columns, repeated
}

// maxPreamble is the most rows that are searched for the headings.
const maxPreamble = 50

func arrange(content string, separator rune, dim int, names []string) (l layout) {
	rows, err := split(content, separator)
	l = layout{separator: separator, err: err}
	if err != nil {
		return l
	}
	comment := func(r row) bool { return strings.HasPrefix(r.cells[0], "#") && !strings.ContainsAny(r.cells[0], "!?/") }
	for i, r := range rows[:min(len(rows), maxPreamble)] {
		if separator == ' ' && r.cells[0] == "#" { // as numpy.savetxt writes its headings
			r.cells = r.cells[1:]
		}
		columns, repeated := r.match(names)
		if len(names) == 0 || slices.Contains(columns, -1) || i+1 < len(rows) && !rows[i+1].hasNumber() && dim == 1 {
			continue
		}
		l.rows, l.columns, l.merit = slices.DeleteFunc(rows[i+1:], comment), columns, named
		for _, sample := range l.rows {
			if len(sample.cells) > len(r.cells) {
				l.merit = overfull
				l.err = fault.Input("line %d has %d cells, but there are only %d headings; give each column one, and quote decimal commas", sample.line, len(sample.cells), len(r.cells))
				return l
			}
		}
		if repeated != "" {
			l.err = fault.Input("line %d has several columns for %s; rename all but one", r.line, repeated)
		}
		return l
	}
	return l.byPosition(slices.DeleteFunc(rows, comment), dim, names)
}

func (r row) hasNumber() bool { return slices.ContainsFunc(r.cells, isNumber) }

// byPosition takes the columns in order, if no row names the variables.
func (l layout) byPosition(rows []row, dim int, names []string) layout {
	first := slices.IndexFunc(rows, func(r row) bool { // a title may hold a number too, but begins with a word
		cells := slices.DeleteFunc(slices.Clone(r.cells), func(cell string) bool { return cell == "" })
		return isNumber(cells[0]) || len(cells) >= dim && len(cells) > 1 && isNumber(cells[len(cells)-1]) && l.separator != ' '
	})
	if first < 0 {
		l.err = fault.Input("it has no row of numbers; give a row for each sample")
		return l
	}
	l.rows = rows[first:]
	indent, width := len(l.rows[0].cells), 0 // columns that are empty throughout are no part of the table
	for _, r := range l.rows {
		indent, width = min(indent, slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })), max(width, len(r.cells))
	}
	l.merit = min(width-indent, dim+1)
	if first > 0 && len(rows[first-1].cells) >= width && len(names) > 0 && width > 1 {
		above := rows[first-1]
		columns, _ := above.match(names)
		missing := names[slices.Index(append(columns, -1), -1)%dim]
		spare := slices.DeleteFunc(slices.Clone(above.cells), func(cell string) bool { return slices.Contains(columns, slices.Index(above.cells, cell)) })
		l.merit, l.err = misnamed, fault.Input("line %d has no column for %s; the nearest heading is %q. Name the columns %s, or drop the headings to take them in order",
			above.line, missing, text.Nearest(missing, spare), strings.Join(names, ", "))
		return l
	}
	if width-indent != dim {
		l.err = fault.Input("from line %d it has %d columns, but the system has %d variables; drop the others, or add headings with the variables' names",
			l.rows[0].line, width-indent, dim)
		return l
	}
	l.merit = positional
	for a := range dim {
		l.columns = append(l.columns, indent+a)
	}
	return l
}

// values converts the chosen columns.
func (l layout) values() (*mat.Dense, error) {
	if len(l.rows) == 0 {
		return nil, fault.Input("it has headings but no samples; give a row for each")
	}
	var cells []cell
	for _, r := range l.rows {
		for _, j := range l.columns {
			if cells = append(cells, cell{line: r.line, column: j + 1}); j < len(r.cells) {
				cells[len(cells)-1].text = r.cells[j]
			}
		}
	}
	values, err := numbers(cells, l.separator)
	if err != nil {
		return nil, err
	}
	return mat.NewDense(len(l.rows), len(l.columns), values), nil
}
