package oracle

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
)

// oddShare is the part of the cases that are put into odd units.
const oddShare = 0.2

// Generate returns a textbook problem with random parameters. Odd seeds give one variable and even seeds two,
// and any Families seeds in a row give every family.
func Generate(seed uint64) Case {
	families := inTwoVariables
	if seed%2 == 1 {
		families = inOneVariable
	}
	d := &dice{random: rand.New(rand.NewPCG(seed, 0))}
	m := families[seed/2%uint64(len(families))](d)
	if d.random.Float64() < oddShare {
		m = m.inOddUnits(d)
	}
	c := Case{Name: fmt.Sprintf("%s, seed %d", m.name, seed), Means: m.means, Deviation: m.deviation, T: m.T}
	var statements []string
	for a, v := range m.variables {
		c.Equations, statements = append(c.Equations, v.Equation), append(statements, v.statements(a+1)...)
	}
	c.Text = strings.Join(append(statements, d.definitions...), "; ")
	return c
}

// Families is the number of kinds of problem that Generate cycles through.
const Families = len(inOneVariable) + len(inTwoVariables)

// family draws one kind of problem.
type family func(d *dice) model

// model is a case whose text is still in pieces.
type model struct {
	name         string
	variables    []variable
	means        [][]float64
	deviation, T float64
}

// variable is an Equation with its whole drift and its noise as text.
type variable struct {
	name, drift, noise string
	Equation
}

// statements returns the variable's equation, with the noise of the given number, and its ring or walls.
func (v variable) statements(noise int) []string {
	equation := fmt.Sprintf("d%s = (%s) dt", v.name, v.drift)
	if v.noise != "" {
		equation += fmt.Sprintf(" + %s dW%d", v.noise, noise)
	}
	word, declared := map[Boundary]string{Periodic: "periodic", Reflecting: "reflecting"}[v.Axis.Boundary]
	if !declared {
		return []string{equation}
	}
	ends := strings.NewReplacer("+Inf", "inf", "-Inf", "-inf").Replace(fmt.Sprintf("[%v, %v]", v.Axis.Low, v.Axis.High))
	return []string{equation, fmt.Sprintf("%s %s %s", v.name, word, ends)}
}

// dice draws numbers, and keeps the definitions that the text needs.
type dice struct {
	random      *rand.Rand
	definitions []string
}

// between returns a uniform number, of three digits.
func (d *dice) between(low, high float64) float64 {
	return rounded(low + (high-low)*d.random.Float64())
}

// parameter draws a number and defines its name.
func (d *dice) parameter(name string, low, high float64) float64 {
	value := d.between(low, high)
	d.define(name, fmt.Sprint(value))
	return value
}

func (d *dice) define(name, expression string) {
	d.definitions = append(d.definitions, name+" = "+expression)
}

// rounded keeps three significant digits, as a person would.
func rounded(x float64) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64) // what FormatFloat writes always parses
	return short
}

// at returns the means of a start with one hump.
func at(mean ...float64) [][]float64 { return [][]float64{mean} }

var (
	circle   = Axis{Periodic, -math.Pi, math.Pi}
	turn     = Axis{Periodic, 0, 2 * math.Pi}
	positive = Axis{Natural, 0, math.Inf(1)}
)
