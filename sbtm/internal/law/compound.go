package law

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
)

// product has independent parts, whose variables follow one another.
type product []Formula

func newProduct(parts []Formula) (Law, error) {
	if len(parts) == 0 {
		return nil, fault.Input("the independent start has no parts; give a start for each variable")
	}
	return product(parts), nil
}

func (p product) Dim() (dim int) {
	for _, part := range p {
		dim += part.Dim()
	}
	return dim
}

func (p product) Spec() Spec { return Spec{Kind: "independent", Parts: specsOf(p)} }

func specsOf(parts []Formula) (specs []Spec) {
	for _, part := range parts {
		specs = append(specs, part.Spec())
	}
	return specs
}

// each calls visit with every part, and the range of its variables.
func (p product) each(visit func(part Formula, first, end int)) {
	first := 0
	for _, part := range p {
		visit(part, first, first+part.Dim())
		first += part.Dim()
	}
}

func columns(x *mat.Dense, first, end int) *mat.Dense {
	return x.Slice(0, x.RawMatrix().Rows, first, end).(*mat.Dense)
}

func (p product) Edges() (edges [][]float64) {
	for _, part := range p {
		edges = append(edges, part.Edges()...)
	}
	return edges
}

func (p product) Moments() (mean []float64, covariance *mat.SymDense) {
	covariance = mat.NewSymDense(p.Dim(), nil)
	p.each(func(part Formula, first, end int) {
		m, c := part.Moments()
		mean = append(mean, m...)
		covariance.SliceSym(first, end).(*mat.SymDense).CopySym(c)
	})
	return mean, covariance
}

func (p product) Place(u *mat.Dense) *mat.Dense {
	x := mat.DenseCopyOf(u)
	p.each(func(part Formula, first, end int) { columns(x, first, end).Copy(part.Place(columns(u, first, end))) })
	return x
}

func (p product) LogDensity(x *mat.Dense) []float64 {
	total := make([]float64, x.RawMatrix().Rows)
	p.each(func(part Formula, first, end int) { floats.Add(total, part.LogDensity(columns(x, first, end))) })
	return total
}

// mixture takes each part with its share.
type mixture struct {
	shares []float64
	parts  []Formula
}

func newMixture(weights []float64, parts []Formula) (Law, error) {
	switch {
	case len(parts) == 0 || len(weights) != len(parts):
		return nil, fault.Input("the mixture has %d weights and %d parts; give at least one part, and a weight for each", len(weights), len(parts))
	case slices.Min(weights) <= 0 || !linalg.Finite(floats.Sum(weights)):
		return nil, fault.Input("the mixture's weights are %v; each must be positive", weights)
	case slices.ContainsFunc(parts, func(part Formula) bool { return part.Dim() != parts[0].Dim() }):
		return nil, fault.Input("the mixture's parts differ in their number of variables; give each all of them")
	}
	return mixture{floats.ScaleTo(make([]float64, len(weights)), 1/floats.Sum(weights), weights), parts}, nil
}

func (m mixture) Dim() int { return m.parts[0].Dim() }
func (m mixture) Spec() Spec {
	return Spec{Kind: "mixture", Numbers: m.shares, Parts: specsOf(m.parts)}
}

func (m mixture) Edges() [][]float64 {
	edges := make([][]float64, m.Dim())
	for _, part := range m.parts {
		for a, places := range part.Edges() {
			edges[a] = append(edges[a], places...)
		}
	}
	return edges
}

func (m mixture) Moments() ([]float64, *mat.SymDense) {
	mean, covariance := make([]float64, m.Dim()), mat.NewSymDense(m.Dim(), nil)
	for k, part := range m.parts {
		own, _ := part.Moments()
		floats.AddScaled(mean, m.shares[k], own)
	}
	for k, part := range m.parts {
		own, spread := part.Moments()
		var about mat.SymDense
		about.SymRankOne(spread, 1, mat.NewVecDense(m.Dim(), floats.SubTo(make([]float64, m.Dim()), own, mean)))
		about.ScaleSym(m.shares[k], &about)
		covariance.AddSym(covariance, &about)
	}
	return mean, covariance
}

// Place lets the first coordinate choose the part, and stretches what is left of it. The points so stay evenly spread.
func (m mixture) Place(u *mat.Dense) *mat.Dense {
	x, ends := mat.DenseCopyOf(u), floats.CumSum(make([]float64, len(m.shares)), m.shares)
	rows := make([][]int, len(m.parts))
	for i := range u.RawMatrix().Rows {
		k, _ := slices.BinarySearch(ends[:len(ends)-1], u.At(i, 0))
		rows[k] = append(rows[k], i)
		x.Set(i, 0, min(max(1-(ends[k]-u.At(i, 0))/m.shares[k], 1e-15), 1-1e-15))
	}
	for k, part := range m.parts {
		if len(rows[k]) > 0 {
			placed := part.Place(linalg.Pick(x, rows[k]))
			for j, i := range rows[k] {
				x.SetRow(i, placed.RawRowView(j))
			}
		}
	}
	return x
}

func (m mixture) LogDensity(x *mat.Dense) []float64 {
	total := slices.Repeat([]float64{math.Inf(-1)}, x.RawMatrix().Rows)
	for k, part := range m.parts {
		for i, value := range part.LogDensity(x) {
			total[i] = addLogs(total[i], value+math.Log(m.shares[k]))
		}
	}
	return total
}

// addLogs is log(eᵃ + eᵇ).
func addLogs(a, b float64) float64 {
	a, b = max(a, b), min(a, b)
	if math.IsInf(b, -1) {
		return a
	}
	return a + math.Log1p(math.Exp(b-a))
}
