package table

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/scoreflow-go/scoreflow/physics/internal/fault"
)

// cell is a piece of text that should be a number.
type cell struct {
	text         string
	line, column int
}

var (
	signs = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", "'")
	// The two ways to write a number, each with or without groups of thousands.
	withPoint = regexp.MustCompile(`^[-+]?(([0-9]+|[1-9][0-9]{0,2}([, '][0-9]{3})+)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$`)
	withComma = regexp.MustCompile(`^[-+]?(([0-9]+|[1-9][0-9]{0,2}([. '][0-9]{3})+)(,[0-9]*)?|,[0-9]+)([eE][-+]?[0-9]+)?$`)
	fromPoint = strings.NewReplacer(",", "", " ", "", "'", "")
	fromComma = strings.NewReplacer(".", "", " ", "", "'", "", ",", ".")
)

// isNumber includes those that are not finite, so that their row is reported and not passed over as a title.
func isNumber(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err == nil || withPoint.MatchString(signs.Replace(text)) || withComma.MatchString(signs.Replace(text))
}

// numbers converts the cells. All must have the same decimal mark, and some cell must show which, if it matters.
func numbers(cells []cell, separator rune) ([]float64, error) {
	var point, comma, unclear *cell // the first cell that can have only that mark, and the first that reads two ways
	for i := range cells {
		c := &cells[i]
		c.text = signs.Replace(c.text)
		switch asPoint, asComma := withPoint.MatchString(c.text), withComma.MatchString(c.text); {
		case c.text == "":
			return nil, fault.Input("line %d, column %d is empty; give every sample all its variables, or drop the row", c.line, c.column)
		case !asPoint && !asComma:
			return nil, fault.Input("line %d, column %d holds %.40q, which is not a finite number; mend it, or drop the row", c.line, c.column, c.text)
		case !asComma && point == nil:
			point = c
		case !asPoint && comma == nil:
			comma = c
		case asPoint && asComma && unclear == nil && (strings.Contains(c.text, ",") || strings.Contains(c.text, ".") && separator == ';'):
			unclear = c
		}
	}
	convert := fromPoint
	switch {
	case point != nil && comma != nil:
		return nil, fault.Input("line %d has the decimal point of %q, but line %d the decimal comma of %q; use one kind", point.line, point.text, comma.line, comma.text)
	case comma != nil:
		convert = fromComma
	case point == nil && unclear != nil:
		return nil, fault.Input("line %d holds %q, whose mark may be a decimal one or part the thousands; save the numbers with more decimals, or without groups", unclear.line, unclear.text)
	}
	values := make([]float64, len(cells))
	for i, c := range cells {
		var err error
		if values[i], err = strconv.ParseFloat(convert.Replace(c.text), 64); err != nil {
			return nil, fault.Input("line %d, column %d holds %.40q, which is too large; mend it", c.line, c.column, c.text)
		}
	}
	return values, nil
}
