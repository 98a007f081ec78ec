package oracle

import (
	"flag"
	"testing"
)

var all = flag.Bool("all", false, "also solve the corpus's problems in two variables, which takes a minute or two")

func TestSolveAgreesWithTheCorpus(t *testing.T) {
	for _, known := range Corpus() {
		t.Run(known.Name, func(t *testing.T) {
			limit := tolerance
			if testing.Short() && known.Name != "tipping climate" {
				t.Skip("one problem is enough for -short")
			}
			if len(known.Equations) > 1 {
				if !*all {
					t.Skip("needs -all")
				}
				limit.Mean, limit.Variance, limit.Entropy = 2e-3, 2e-3, 3e-3 // the corpus's van der Pol is good to 0.2%
			}
			answer, g := solved(t, known.Case)
			errors := known.errorsOf(answer, g.density, known.T)
			t.Logf("the answers differ by %.1e in mean, variance, entropy, density and dissipation", errors)
			if !errors.within(limit) {
				t.Errorf("want at most %.1e", limit)
			}
		})
	}
}
