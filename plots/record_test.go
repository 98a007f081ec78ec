package plots

import (
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

func TestTheRecordListsJustTheRunsShown(t *testing.T) {
	t.Setenv("GOMLX_BACKEND", "go")
	solve := func(seed uint64) *sbtm.Run {
		return solved(t, "dx = -x dt + dW1; dy = -y dt + dW2", sbtm.Normal([]float64{1, 0}, 0.5), 0.1,
			sbtm.Settings{Samples: 100, Seed: seed, Times: []float64{0.05}, Progress: func(sbtm.Progress) {}})
	}
	one, two := solve(1), solve(2)
	between, err := two.At(0.07)
	if err != nil {
		t.Fatal(err)
	}
	over := func(run *sbtm.Run) []Curve {
		return []Curve{Over(run, func(s sbtm.Snapshot) float64 { return s.Entropy })}
	}
	field := Grid(1, Field{Plane: unitSquare, Values: []float64{1, 2, 3, 4}})
	movie := Movie{Times: []float64{0, 1, 2, 3}, Frame: func(t float64) Figure { return field.Of([]*sbtm.Run{one, two, one, one}[int(t)]) }}
	for name, c := range map[string]struct {
		save  func(path string) error
		file  string
		seeds []uint64
	}{
		"curves repeat":    {Grid(2, Series{Curves: over(one)}, Series{Curves: over(one)}).Of(one).Save, "f.svg", []uint64{1}},
		"inset":            {Grid(1, Series{Curves: over(two), Inset: &Series{Curves: over(one)}}).Save, "f.svg", []uint64{2, 1}},
		"snapshot":         {Grid(1, Density{Snapshot: between}).Save, "f.svg", []uint64{2}},
		"trails":           {Grid(1, Trails{Run: one, To: 1}).Save, "f.svg", []uint64{1}},
		"current":          {Current(t.Context(), one, 0.1).Save, "f.svg", []uint64{1}},
		"loaded marginals": {Marginals(reloaded(t, two)).Save, "f.svg", []uint64{2}},
		"moments":          {Grid(1, Moments(one).Panels[1]).Save, "f.svg", []uint64{1}},
		"rates":            {Grid(1, Entropy(one).Panels[1]).Save, "f.svg", []uint64{1}},
		"named":            {field.Of(two, nil).Of(one).Save, "f.svg", []uint64{2, 1}},
		"movie":            {movie.Save, "f.gif", []uint64{1, 2}},
		"plain numbers":    {Grid(1, Series{Curves: []Curve{Function("", 0, 1, math.Sin)}}).Save, "f.svg", nil},
		"unknown run":      {Grid(1, Trails{Run: cloud(sbtm.Flow), To: 1}).Save, "f.svg", nil},
	} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			path := filepath.Join(folder, "f.provenance.json")
			err := errors.Join(os.WriteFile(path, []byte("stale"), 0o600), c.save(filepath.Join(folder, c.file)))
			if err != nil {
				t.Fatal(err)
			}
			text, err := os.ReadFile(path)
			if c.seeds == nil {
				wantKind(t, err, fs.ErrNotExist)
				return
			}
			var runs []sbtm.Provenance
			err = errors.Join(err, json.Unmarshal(text, &runs))
			var seeds []uint64
			for _, run := range runs {
				seeds = append(seeds, run.Settings.Seed)
			}
			if err != nil || !slices.Equal(seeds, c.seeds) || runs[0].Backend == "" {
				t.Errorf("want the seeds %v and a backend in %s: %v", c.seeds, text, err)
			}
		})
	}
}
