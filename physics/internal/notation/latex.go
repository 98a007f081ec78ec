package notation

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/scoreflow-go/scoreflow/physics/internal/text"
)

// LaTeX returns the equations as they were understood, then their axes and definitions, for math mode.
func (e *Equations) LaTeX() string {
	p := printer{stratonovich: e.Stratonovich}
	var lines []string
	for _, v := range e.Variables {
		lines = append(lines, `\mathrm{d}`+nameTeX(v.Name)+" &= "+p.term(v.Right))
	}
	for _, v := range e.Variables {
		if v.Boundary != "" {
			lines = append(lines, fmt.Sprintf(`%s &\in [%s, %s], \text{ %s}`, nameTeX(v.Name), p.term(v.Low), p.term(v.High), v.Boundary))
		}
	}
	for _, d := range e.Definitions {
		lines = append(lines, nameTeX(d.Text)+" &= "+p.term(d.Arguments[0]))
	}
	return "\\begin{aligned}\n" + strings.Join(lines, " \\\\\n") + "\n\\end{aligned}"
}

// How tightly a term holds together.
const (
	sum = iota
	signed
	product
	atom
)

type printer struct{ stratonovich bool }

func (p printer) term(t *Term) string {
	var b strings.Builder
	p.write(&b, t, sum)
	return b.String()
}

// write puts t in brackets if it holds together less tightly than its place needs.
func (p printer) write(b *strings.Builder, t *Term, needs int) {
	if tightness(t) < needs {
		b.WriteString(`\left(`)
		defer b.WriteString(`\right)`)
	}
	around := func(before string, inner *Term, needs int, after string) {
		b.WriteString(before)
		p.write(b, inner, needs)
		b.WriteString(after)
	}
	switch a := t.Arguments; t.Op {
	case Number:
		b.WriteString(numberTeX(t))
	case Step:
		if t.Index >= 0 && p.stratonovich {
			b.WriteString(`{}\circ `)
		}
		b.WriteString(`\mathrm{d}` + nameTeX(t.Text))
	case Mean:
		around(`\mathbb{E}\left[`, a[0], sum, `\right]`)
	case Negate:
		around("-", a[0], product, "")
	case Add, Subtract:
		around("", a[0], sum, map[Op]string{Add: " + ", Subtract: " - "}[t.Op])
		p.write(b, a[1], product)
	case Multiply:
		around("", a[0], signed, map[bool]string{true: ` \cdot `, false: ` \, `}[startsWithNumber(a[1])])
		p.write(b, a[1], product)
	case Divide:
		around(`\frac{`, a[0], sum, "}")
		around("{", a[1], sum, "}")
	case Power:
		around("{", a[0], atom, "}")
		around("^{", a[1], sum, "}")
	case Call:
		if t.Text == "sqrt" {
			around(`\sqrt{`, a[0], sum, "}")
			return
		}
		around(`\operatorname{`+t.Text+`}\left(`, a[0], sum, "")
		for _, next := range a[1:] {
			around(", ", next, sum, "")
		}
		b.WriteString(`\right)`)
	default:
		b.WriteString(nameTeX(t.Text))
	}
}

func tightness(t *Term) int {
	switch {
	case t.Op == Add || t.Op == Subtract:
		return sum
	case t.Op == Negate || t.Op == Multiply && tightness(t.Arguments[0]) == signed:
		return signed
	case t.Op == Multiply || t.Op == Divide || t.Op == Power || t.Op == Number && t.Text != "e" && strings.ContainsAny(t.Text, "eE"):
		return product
	}
	return atom
}

func startsWithNumber(t *Term) bool {
	if t.Op == Power || t.Op == Multiply {
		return startsWithNumber(t.Arguments[0])
	}
	return t.Op == Divide || t.Op == Number && t.Text != "π" && t.Text != "e"
}

func numberTeX(t *Term) string {
	written := strings.ToLower(t.Text)
	switch {
	case math.IsInf(t.Value, 0):
		return `\infty`
	case written == "π" || written == "e":
		return nameTeX(written)
	case written == "":
		written = strconv.FormatFloat(t.Value, 'g', -1, 64)
	}
	if digits, power, ok := strings.Cut(written, "e"); ok {
		exponent, _ := strconv.Atoi(power)
		return fmt.Sprintf(`%s \times 10^{%d}`, digits, exponent)
	}
	return written
}

// nameTeX is safe, since a name has only letters, digits and underscores.
func nameTeX(name string) string {
	spell := func(part string) string {
		part = strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) {
				return r
			}
			return ','
		}, part)
		runes := []rune(part)
		switch greek := text.GreekName(runes[0]); {
		case len(runes) > 1 && unicode.IsLetter(runes[0]):
			return `\mathrm{` + part + "}"
		case greek != "" && !strings.ContainsRune("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", runes[0]): // TeX has no names for those that look Latin
			return `\` + greek + " "
		}
		return part
	}
	stem, subscript := text.Split(text.Key(name))
	if stem == "" {
		return spell(name)
	}
	if subscript == "" {
		return spell(stem)
	}
	return spell(stem) + "_{" + spell(subscript) + "}"
}
