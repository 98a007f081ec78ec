package oracle

import (
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func relaxing() Case {
	c := line(Equation{Drift: func(p Point) float64 { return -p[0] }, Noise: thermal(1)}, 1, 0.5, 1)
	c.Name, c.Text = "relaxing", "dx = -x dt + sqrt(2) dW"
	return c
}

func TestPointsAreSpreadAsTheDensity(t *testing.T) {
	a, _ := solved(t, Case{Means: [][]float64{{-1, -1}, {1, 2}}, Deviation: 0.6, T: 0.1, Equations: []Equation{
		{Drift: constant(0), Noise: thermal(1)}, {Drift: constant(1), Noise: thermal(0.5)}}})
	var x, y, surprise []float64
	for i, point := range a.Points {
		x, y, surprise = append(x, point[0]), append(y, point[1]), append(surprise, -math.Log(a.Density[i]))
	}
	near(t, "the count", float64(len(x)), draws, 0)
	near(t, "the mean of x", stat.Mean(x, nil), 0, 0.002)
	near(t, "the mean of y", stat.Mean(y, nil), 0.6, 0.02)
	near(t, "the variance of y", stat.PopVariance(y, nil), 2.71, 0.08)
	near(t, "the covariance", stat.Covariance(x, y, nil), 1.5, 0.04)
	near(t, "the entropy", stat.Mean(surprise, nil), a.Entropy, 0.03)
}

func TestSolveRefuses(t *testing.T) {
	for want, spoil := range map[string]func(*Case){
		"0 Equations":     func(c *Case) { c.Equations = nil },
		"positive":        func(c *Case) { c.Deviation = 0 },
		"needs a Drift":   func(c *Case) { c.Equations[0].Signal = math.Cos },
		"range":           func(c *Case) { c.Equations[0].Axis = Axis{Periodic, 0, math.Inf(1)} },
		"no noise":        func(c *Case) { c.Equations[0].Axis, c.Equations[0].Noise = Axis{Reflecting, 0, 2}, nil },
		"within the axes": func(c *Case) { c.Equations[0].Axis = Axis{Reflecting, 2, 3} },
		"not finite":      func(c *Case) { c.Equations[0].Noise = ofX(math.Sqrt) },
		"too many":        func(c *Case) { c.T = 1e12 },
	} {
		t.Run(want, func(t *testing.T) {
			c := relaxing()
			spoil(&c)
			if _, err := Solve(c); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("the error is %v", err)
			}
		})
	}
}

func TestCache(t *testing.T) {
	cache := Cache(filepath.Join(t.TempDir(), "answers"))
	first, err := cache.Solve(relaxing())
	if err != nil {
		t.Fatal(err)
	}
	unsolvable := relaxing()
	unsolvable.Equations = nil
	t.Run("keeps an answer", func(t *testing.T) {
		if again, err := cache.Solve(unsolvable); err != nil || !reflect.DeepEqual(again, first) {
			t.Errorf("the answer changed, with the error %v", err)
		}
	})
	t.Run("tells cases apart", func(t *testing.T) {
		later := unsolvable
		later.T++
		if _, err := cache.Solve(later); err == nil {
			t.Error("another horizon got the kept answer")
		}
	})
	t.Run("replaces a damaged file", func(t *testing.T) {
		files, _ := filepath.Glob(filepath.Join(string(cache), "*.json"))
		if len(files) != 1 {
			t.Fatalf("the files are %v, want one", files)
		}
		if err := os.Truncate(files[0], 100); err != nil {
			t.Fatal(err)
		}
		if again, err := cache.Solve(relaxing()); err != nil || !reflect.DeepEqual(again, first) {
			t.Errorf("the answer changed, with the error %v", err)
		}
	})
}

func TestFilesKeepTheCorpus(t *testing.T) {
	for _, known := range Corpus() {
		t.Run(known.Name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "case.json")
			if err := known.Write(path); err != nil {
				t.Fatal(err)
			}
			again, err := Read(path)
			if err != nil {
				t.Fatal(err)
			}
			if singular := known.Equations[0].Noise == nil; math.IsNaN(again.Dissipation) != singular {
				t.Errorf("the dissipation is %g", again.Dissipation)
			} else if singular {
				known.Dissipation, again.Dissipation = 0, 0 // NaN equals nothing
			}
			if known.Equations = nil; !reflect.DeepEqual(again, known) {
				t.Errorf("read %v, want %v", again, known)
			}
		})
	}
}
