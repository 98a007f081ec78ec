// Package state lays out what each sample carries, and does the arithmetic that a step needs on it.
package state

import (
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
)

// Layout names the rows of a state, which is [rows, m] for each block. A rate of change has the same rows.
//
//	Positions     Dim   x
//	LogDensity    1     log ρ along the path
//	CarriedScore  Dim   G = ∇log ρ along the path; only in an augmented state
//	Bound         1     the path's share B of the bound on the KL divergence; likewise
type Layout struct{ Positions, LogDensity, CarriedScore, Bound Part }

// Part is a range of rows.
type Part struct{ First, End int }

// NewLayout returns the layout for so many variables.
func NewLayout(dim int) Layout {
	end := 0
	next := func(rows int) Part {
		end += rows
		return Part{end - rows, end}
	}
	return Layout{Positions: next(dim), LogDensity: next(1), CarriedScore: next(dim), Bound: next(1)}
}

// Rows is the number of rows of a plain state.
func (l Layout) Rows() int { return l.LogDensity.End }

// AugmentedRows is the number of rows of an augmented state.
func (l Layout) AugmentedRows() int { return l.Bound.End }

// Of returns the part of a state, inside a graph.
func (p Part) Of(y *graph.Node) *graph.Node { return device.Rows(y, p.First, p.End) }

// In returns a view of the part in states on the host, a row per sample.
func (p Part) In(rows *mat.Dense) *mat.Dense {
	return rows.Slice(0, rows.RawMatrix().Rows, p.First, p.End).(*mat.Dense)
}

// Plain assembles a plain state, or its rate, inside a graph.
func Plain(positions, logDensity *graph.Node) *graph.Node { return device.Stack(positions, logDensity) }

// Augmented assembles an augmented state, or its rate.
func Augmented(positions, logDensity, carriedScore, bound *graph.Node) *graph.Node {
	return device.Stack(positions, logDensity, carriedScore, bound)
}

// Padded gives a field [Dim, m] the rows of a plain state. The others are zero.
func Padded(field *graph.Node) *graph.Node {
	return Plain(field, graph.ZerosLike(device.Rows(field, 0, 1)))
}

// WithBound returns the augmented state y with its Bound replaced.
func (l Layout) WithBound(y, bound *graph.Node) *graph.Node {
	return device.Stack(device.Rows(y, 0, l.Bound.First), bound)
}
