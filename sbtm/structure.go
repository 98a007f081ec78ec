package sbtm

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// claims tests what a system says of itself at some samples. A false claim would give a wrong answer silently.
type claims struct {
	engine      *flow.Engine
	derivatives bool // whether the run uses the divergence
	late        bool // whether the time is past the start
	x           *mat.Dense
	deviation   []float64
	tolerance   float64 // relative
}

// checkClaims tests the system on x at the start, and at a time that is unlikely to be special.
func checkClaims(engine *flow.Engine, p Problem, x *mat.Dense, derivatives, linear bool) error {
	mean, covariance := linalg.Moments(x)
	c := claims{engine: engine, derivatives: derivatives, x: x, deviation: linalg.Deviations(covariance), tolerance: 1e-8}
	for a, deviation := range c.deviation {
		c.tolerance = max(c.tolerance, 1e-13*math.Abs(mean[a])/deviation)
	}
	later := p.T0 + (p.T-p.T0)/math.E
	for _, t := range []float64{p.T0, later} {
		now := engine.InstantOf(t, x)
		c.late = t == later
		drift, divergence := engine.Probe(now, x, derivatives)
		if !linalg.Finite(drift.RawMatrix().Data...) || !linalg.Finite(divergence...) {
			if c.late { // the samples may be elsewhere by then
				continue
			}
			return fmt.Errorf("System.Drift or its divergence is NaN or infinite at a starting sample, at t = %g; "+
				"check the parameters, and that the start lies in the drift's domain", t)
		}
		if err := c.check(p.System, now, drift); err != nil {
			return err
		}
		if derivatives && !linear && c.jumps(now, drift) {
			return errors.New("System.Drift jumps, which puts a delta function in the divergence; smooth the jump, as tanh(x/ε) does sign(x)")
		}
		if c.late && derivatives && p.System.Divergence != nil && !c.isDivergence(now, drift, divergence) {
			return errors.New("System.Divergence disagrees with finite differences of System.Drift; mend it, or leave it nil")
		}
	}
	return nil
}

func (c claims) check(system System, now flow.Instant, drift *mat.Dense) error {
	_, dim := c.x.Dims()
	alone := func(m *mat.Dense, i, j int) float64 { return m.At(min(i, 1), j) }
	if !c.commutes(now, drift, alone) {
		return errors.New("System.Drift mixes its rows; each is a separate sample. For a mean field, use System.Means")
	}
	mirror := func(m *mat.Dense, i, j int) float64 { return -m.At(i, j) }
	odd := c.engine.Model.Odd || c.engine.Network != nil && c.engine.Network.Odd
	if odd && !c.commutes(now, drift, mirror) {
		return errors.New("System.Odd is set, but b(−x) is not −b(x); unset it")
	}
	if system.Noise != nil { // the first stage reports one that is not finite
		diffusion := c.engine.ProbeNoise(now, c.x)
		if linalg.Finite(diffusion.RawMatrix().Data...) && !sameColumns(c.engine.ProbeNoise(now, apply(alone, c.x)), apply(alone, diffusion), c.tolerance) {
			return errors.New("System.Noise mixes its rows; each is a separate sample")
		}
	}
	if err := c.checkAxes(system, now); err != nil {
		return err
	}
	if n := c.engine.Network; n != nil && n.Graph != nil {
		s := c.engine.ProbeNetwork(now, c.x)
		if linalg.Finite(s.RawMatrix().Data...) && !sameColumns(c.engine.ProbeNetwork(now, apply(alone, c.x)), apply(alone, s), c.tolerance) {
			return errors.New("Network.Graph mixes its rows; each is a separate sample")
		}
	}
	if bodies := c.engine.Model.Bodies; bodies > 1 { // a rotation and a swap generate every permutation
		q := dim / bodies
		rotate := func(m *mat.Dense, i, j int) float64 { return m.At(i, (j+q)%dim) }
		swap := func(m *mat.Dense, i, j int) float64 {
			if j < 2*q {
				j = (j + q) % (2 * q)
			}
			return m.At(i, j)
		}
		if !c.commutes(now, drift, rotate) || !c.commutes(now, drift, swap) {
			return errors.New("System.Bodies is set, but the drift tells the bodies apart; lay them out as x₁, y₁, x₂, y₂, …, or unset it")
		}
	}
	return nil
}

// commutes reports whether b(Tx) = T b(x), for the map T whose entries transform gives.
func (c claims) commutes(now flow.Instant, drift *mat.Dense, transform func(m *mat.Dense, i, j int) float64) bool {
	got, _ := c.engine.Probe(now, apply(transform, c.x), c.derivatives)
	return sameColumns(got, apply(transform, drift), c.tolerance)
}

func apply(transform func(m *mat.Dense, i, j int) float64, m *mat.Dense) *mat.Dense {
	var image mat.Dense
	image.Apply(func(i, j int, _ float64) float64 { return transform(m, i, j) }, m)
	return &image
}

// sameColumns compares two matrices of one shape, relative to the size of each column.
func sameColumns(a, b *mat.Dense, tolerance float64) bool {
	_, columns := a.Dims()
	for j := range columns {
		u, v := mat.Col(nil, j, a), mat.Col(nil, j, b)
		if !(floats.Distance(u, v, 1) <= tolerance*floats.Norm(v, 1)) {
			return false
		}
	}
	return true
}

// jumps looks for a discontinuity between each sample and the next. It halves the segment again and again,
// keeping the half over which the drift changes more. Only a jump survives that.
func (c claims) jumps(now flow.Instant, drift *mat.Dense) bool {
	n, dim := c.x.Dims()
	scale := make([]float64, dim)
	for a := range scale {
		scale[a] = linalg.Reciprocal(floats.Norm(mat.Col(nil, a, drift), 1) / float64(n))
	}
	change := func(from, to []float64) (largest float64) {
		for a := range scale {
			largest = max(largest, math.Abs(to[a]-from[a])*scale[a])
		}
		return largest
	}
	ends := [2]*mat.Dense{mat.DenseCopyOf(c.x), mat.NewDense(n, dim, nil)}
	drifts := [2]*mat.Dense{mat.DenseCopyOf(drift), mat.NewDense(n, dim, nil)}
	for i := range n {
		ends[1].SetRow(i, c.x.RawRowView((i+1)%n))
		drifts[1].SetRow(i, drift.RawRowView((i+1)%n))
	}
	var middle mat.Dense
	for range 32 {
		middle.Add(ends[0], ends[1])
		middle.Scale(0.5, &middle)
		b, _ := c.engine.Probe(now, &middle, true)
		for i := range n {
			end := 0
			if change(drifts[0].RawRowView(i), b.RawRowView(i)) > change(b.RawRowView(i), drifts[1].RawRowView(i)) {
				end = 1
			}
			ends[end].SetRow(i, middle.RawRowView(i))
			drifts[end].SetRow(i, b.RawRowView(i))
		}
	}
	for i := range n {
		if change(drifts[0].RawRowView(i), drifts[1].RawRowView(i)) > 0.01 {
			return true
		}
	}
	return false
}

// isDivergence compares divergence with central differences of the drift, at the first few samples.
func (c claims) isDivergence(now flow.Instant, drift *mat.Dense, divergence []float64) bool {
	n, dim := c.x.Dims()
	tested := min(n, 8)
	nudged := mat.NewDense((2*tested*dim+n-1)/n*n, dim, nil) // rows come in pairs, left and right; probes have n rows
	rows, _ := nudged.Dims()
	for row := range rows {
		i, a := row/2/dim%tested, row/2%dim
		nudged.SetRow(row, c.x.RawRowView(i))
		nudged.RawRowView(row)[a] += 1e-4 * c.deviation[a] * float64(2*(row%2)-1)
	}
	drifts := mat.NewDense(rows, dim, nil)
	for first := 0; first < rows; first += n {
		b, _ := c.engine.Probe(now, nudged.Slice(first, first+n, 0, dim), true)
		drifts.Slice(first, first+n, 0, dim).(*mat.Dense).Copy(b)
	}
	differences, allowed := make([]float64, tested), 0.0
	for pair := range tested * dim {
		i, a := pair/dim, pair%dim
		slope := (drifts.At(2*pair+1, a) - drifts.At(2*pair, a)) / (nudged.At(2*pair+1, a) - nudged.At(2*pair, a))
		differences[i] += slope
		allowed += 1e-4*math.Abs(slope) + 10*c.tolerance*math.Abs(drift.At(i, a))/c.deviation[a]
	}
	return !(floats.Distance(differences, divergence[:tested], 1) > allowed) // a difference across the domain's edge proves nothing
}
