package reference

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// Check compares one result of a run with what it should be.
type Check struct {
	Name                   string
	Value, Want, Tolerance float64
}

// Passed reports whether the value is within tolerance. NaN never is.
func (c Check) Passed() bool { return math.Abs(c.Value-c.Want) <= c.Tolerance }

// Table is the comparison of a run with its reference.
type Table []Check

// ErrMissed is the kind of error that Table.Err returns.
var ErrMissed = errors.New("the run misses its reference")

// Err names the checks that failed, or is nil.
func (t Table) Err() error {
	var missed []string
	for _, c := range t {
		if !c.Passed() {
			missed = append(missed, fmt.Sprintf("%s is %.4g, not within %g of %g", c.Name, c.Value, c.Tolerance, c.Want))
		}
	}
	if missed != nil {
		return fmt.Errorf("%w: %s", ErrMissed, strings.Join(missed, "; "))
	}
	return nil
}

// Cells returns the table as text, with the headings first.
func (t Table) Cells() [][]string {
	cells := [][]string{{"Quantity", "This run", "Reference", "Tolerance", "Result"}}
	for _, c := range t {
		result := "MISSED"
		if c.Passed() {
			result = "ok"
		}
		cells = append(cells, []string{c.Name, fmt.Sprintf("%.5g", c.Value), fmt.Sprintf("%.6g", c.Want), fmt.Sprintf("%.2g", c.Tolerance), result})
	}
	return cells
}
