package history

import "testing"

func TestRecordThinsEvenlyAndKeepsBothEnds(t *testing.T) {
	r := Record{Budget: 200}
	for i := range 1000 {
		r.Add(Fit{Time: float64(i), Theta: make([]float64, 10)})
		last := len(r.Fits) - 1
		if r.Fits[last].Time != float64(i) || last > 21 || last < min(i, 10) {
			t.Fatalf("after fit %d the record holds %d, up to %g", i, last+1, r.Fits[last].Time)
		}
		for k, fit := range r.Fits[:last] {
			if fit.Time != float64(k)*r.Fits[1].Time {
				t.Fatalf("after fit %d, entry %d is at %g", i, k, fit.Time)
			}
		}
	}
}
