package plots

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// cloud is a run of standard normal samples in two variables that drift to the right.
func cloud(dynamics sbtm.Dynamics) *sbtm.Run {
	random, run := rand.New(rand.NewPCG(1, 1)), &sbtm.Run{Dynamics: dynamics}
	for t := range 3 {
		samples := mat.NewDense(2000, 2, nil)
		samples.Apply(func(_, j int, _ float64) float64 { return random.NormFloat64() + float64(t*(1-j)) }, samples)
		run.Snapshots = append(run.Snapshots, sbtm.Snapshot{Time: float64(t), Entropy: float64(t), Samples: samples})
	}
	return run
}

func TestEveryPanelInEveryFormat(t *testing.T) {
	const title = `γ < 1 & "x²"`
	run := cloud(sbtm.SDE)
	figure := Grid(2,
		Series{Title: title, LogY: true, Curves: []Curve{Over(run, func(s sbtm.Snapshot) float64 { return s.Entropy }), Function("exp", 0, 2, math.Exp)}},
		Trails{Run: run, To: 2, Trap: func(t float64) []float64 { return []float64{t, 0} }},
		Density{Snapshot: run.Final()},
		Portrait{Paths: []*mat.Dense{mat.NewDense(1, 2, []float64{0, 0}), mat.NewDense(1, 2, []float64{1, 0})}},
		Series{Curves: []Curve{{X: []float64{0, 1, 2, 3}, Y: []float64{5, math.NaN(), 5, 5}}}},
	)
	folder := t.TempDir()
	t.Setenv(folderVariable, folder)
	if err := figure.Show("all"); err != nil {
		t.Fatal(err)
	}
	read := func(extension string) []byte {
		data, err := os.ReadFile(filepath.Join(folder, "all"+extension))
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	picture, err := png.Decode(bytes.NewReader(read(".png")))
	if err != nil || picture.Bounds().Dx() != 7*printDPI {
		t.Fatalf("the PNG is not 7 inches wide: %v", err)
	}
	if !bytes.HasPrefix(read(".pdf"), []byte("%PDF")) {
		t.Error("the PDF is not one")
	}
	var text strings.Builder
	for decoder := xml.NewDecoder(bytes.NewReader(read(".svg"))); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if characters, ok := token.(xml.CharData); ok {
			text.Write(characters)
		}
	}
	if !strings.Contains(text.String(), title) || strings.Count(text.String(), "SDE") != 1 {
		t.Errorf("the SVG should hold the title as text, and the method once:\n%s", strings.Join(strings.Fields(text.String()), " "))
	}
}

func TestBadFiguresAreNamed(t *testing.T) {
	line := Series{Curves: []Curve{Function("", 0, 1, math.Sin)}}
	for words, figure := range map[string]Figure{
		"at least one column": {},
		"2 values of X":       Grid(1, Series{Curves: []Curve{{X: []float64{1, 2}, Y: []float64{1}}}}),
		"check for NaN":       Grid(1, Series{Curves: []Curve{Function("", -2, -1, math.Sqrt)}}),
		"no snapshot":         Grid(1, Trails{}),
		"sample 2000":         Grid(1, Trails{Run: cloud(sbtm.Flow), Sample: 2000}),
		"variable 5":          Grid(1, Density{Snapshot: cloud(sbtm.Flow).Final(), Variables: [2]int{0, 5}}),
		"panel 2: Portrait":   Grid(1, line, Portrait{}),
		"no room":             {Panels: []Panel{line, line}, Columns: 2, Width: 1},
	} {
		if err := figure.Save(filepath.Join(t.TempDir(), "f.png")); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("the error is %v; want one that says %q", err, words)
		}
	}
	if err := Grid(1, line).Save("f.jpg"); err == nil || !strings.Contains(err.Error(), ".svg") {
		t.Errorf("an unknown format gave %v", err)
	}
}

func TestDensityEstimate(t *testing.T) {
	values, _, err := Density{Snapshot: cloud(sbtm.Flow).Final(), XRange: [2]float64{-6, 6}, YRange: [2]float64{-6, 6}}.estimate()
	if err != nil {
		t.Fatal(err)
	}
	const pixel = 12.0 / pixels
	meanX := 0.0
	for i, value := range values {
		meanX += value * pixel * pixel * (-6 + pixel*(float64(i%pixels)+0.5))
	}
	if mass := floats.Sum(values) * pixel * pixel; math.Abs(mass-1) > 2e-3 || math.Abs(meanX-2) > 0.07 {
		t.Errorf("the estimate has mass %g and mean x %g, want 1 and 2", mass, meanX)
	}
}

func TestTicksAreDistinctAndInRange(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		span := math.Pow(10, 24*random.Float64()-12)
		low := span * random.NormFloat64() * math.Pow(10, 4*random.Float64())
		ticks, labels := roundTicks(low, low+span), map[string]bool{}
		for _, tick := range ticks {
			labels[tick.Label] = true
		}
		if len(ticks) < 2 || len(labels) != len(ticks) || ticks[0].Value < low || ticks[len(ticks)-1].Value > low+span {
			t.Fatalf("from %g to %g the ticks are %v", low, low+span, ticks)
		}
	}
}

func TestProgressBarTellsTheTimeLeft(t *testing.T) {
	var out strings.Builder
	b := bar{every: time.Second, show: textBar(&out, false)}
	for step := range 11 { // five seconds of compiling, then two for each unit of time
		p := sbtm.Progress{Time: float64(step), T: 10, Steps: step, Warnings: []string{"slow"}}
		if step > 0 {
			p.Elapsed = time.Duration(5+2*step) * time.Second
		}
		b.update(p)
	}
	b.update(sbtm.Progress{Dynamics: sbtm.SDE, Time: 10, T: 10, Steps: 4, Cached: true})
	for _, want := range []string{"warning: slow\n[---", "[########------------] probability flow: t = 4 of 10, 12 s left\n", "10 steps in 25 s\n", "SDE: t = 10 of 10, from the cache\n"} {
		if strings.Count(out.String(), want) != 1 {
			t.Errorf("want %q once in\n%s", want, out.String())
		}
	}
}

func TestTableKeepsTextAsText(t *testing.T) {
	if got := tableHTML([][]string{{"<b>"}}); !strings.Contains(got, "&lt;b&gt;") {
		t.Errorf("the table is %s", got)
	}
}
