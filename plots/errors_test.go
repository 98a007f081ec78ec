package plots

import (
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// wantKind checks that err is of one kind and no other. A nil kind asks for none of them.
func wantKind(t *testing.T, err, want error) {
	t.Helper()
	for _, kind := range []error{sbtm.ErrInput, sbtm.ErrLimit, sbtm.ErrDamaged, fs.ErrNotExist} {
		if is := errors.Is(err, kind); is != errors.Is(want, kind) {
			t.Errorf("errors.Is(err, %q) is %v for %v", kind, is, err)
		}
	}
}

func TestErrorsHaveTheirKinds(t *testing.T) {
	folder := t.TempDir()
	svg, gif := filepath.Join(folder, "f.svg"), filepath.Join(folder, "f.gif")
	line := Grid(1, Series{Curves: []Curve{Function("", 0, 1, math.Sin)}})
	frame := func(float64) Figure { return line }
	widened := func(width float64) Figure { return Figure{Panels: line.Panels, Columns: 1, Width: width} }
	resized := func(size int) Figure {
		plane := unitSquare
		plane.Size = size
		return Grid(1, Field{Plane: plane})
	}
	for name, c := range map[string]struct{ err, kind error }{
		"unknown format":   {line.Save(filepath.Join(folder, "f.jpg")), sbtm.ErrInput},
		"path as a name":   {line.Show("a/b"), sbtm.ErrInput},
		"missing folder":   {line.Save(filepath.Join(folder, "none", "f.svg")), fs.ErrNotExist},
		"empty run":        {Moments(nil).Save(svg), sbtm.ErrInput},
		"negative width":   {widened(-1).Save(svg), sbtm.ErrInput},
		"too wide":         {widened(51).Save(svg), sbtm.ErrLimit},
		"plane of a point": {resized(1).Save(svg), sbtm.ErrInput},
		"plane too fine":   {resized(1001).Save(svg), sbtm.ErrLimit},
		"no frames":        {Movie{Frame: frame}.Save(gif), sbtm.ErrInput},
		"too many frames":  {Movie{Frame: frame, Times: make([]float64, maxFrames+1)}.Save(gif), sbtm.ErrLimit},
		"negative rate":    {Movie{Frame: frame, Times: []float64{0}, Rate: -1}.Save(gif), sbtm.ErrInput},
		"too fast":         {Movie{Frame: frame, Times: []float64{0}, Rate: 51}.Save(gif), sbtm.ErrLimit},
		"frame gives up":   {Movie{Frame: func(float64) Figure { panic("oops") }, Times: []float64{0}}.Save(gif), sbtm.ErrInput},
	} {
		t.Run(name, func(t *testing.T) { wantKind(t, c.err, c.kind) })
	}
}

// outOfBounds is a user's function with an index out of range.
func outOfBounds[T any](t float64) T { return []T{}[int(t)] }

func TestRuntimeErrorsKeepTheirStack(t *testing.T) {
	folder := t.TempDir()
	for name, err := range map[string]error{
		"Trails.Trap": Grid(1, Trails{Run: cloud(sbtm.Flow), To: 2, Trap: outOfBounds[[]float64]}).Save(filepath.Join(folder, "f.svg")),
		"Movie.Frame": Movie{Times: []float64{0}, Frame: outOfBounds[Figure]}.Save(filepath.Join(folder, "f.gif")),
	} {
		t.Run(name, func(t *testing.T) {
			wantKind(t, err, nil)
			if bug, ok := errors.AsType[*sbtm.BugError](err); !ok || !strings.Contains(bug.Stack, "outOfBounds") {
				t.Errorf("the error is %v; want a BugError with the faulty function on its stack", err)
			}
		})
	}
}
