package physics_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

// wantKind checks that err is of one kind and no other. A nil kind asks for none of them.
func wantKind(t *testing.T, err, want error) {
	t.Helper()
	for _, kind := range []error{sbtm.ErrInput, sbtm.ErrLimit, sbtm.ErrDamaged, fs.ErrNotExist} {
		if is := errors.Is(err, kind); is != errors.Is(want, kind) {
			t.Errorf("errors.Is(err, %q) is %v for %.300v", kind, is, err)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestParseErrorsHaveAPlaceAndAKind(t *testing.T) {
	var chain strings.Builder
	for i := range 200 {
		fmt.Fprintf(&chain, "a%d = a%d\n", i, i+1)
	}
	for name, c := range map[string]struct {
		text         string
		line, column int
		kind         error
	}{
		"unknown name":     {"dx = dW\r\ndθ = -γθ dt + b dW2", 2, 15, sbtm.ErrInput},
		"not UTF-8":        {"dx = -\xb5 dt", 1, 7, sbtm.ErrInput},
		"deep brackets":    {"dx = " + strings.Repeat("(", 101), 1, 106, sbtm.ErrLimit},
		"deep signs":       {"dx = " + strings.Repeat("-", 500) + "dt", 1, 407, sbtm.ErrLimit},
		"deep definitions": {chain.String() + "a200 = 1; dx = a0 dt", 100, 7, sbtm.ErrLimit},
		"long name":        {"dx = " + strings.Repeat("a", 65), 1, 6, sbtm.ErrLimit},
		"long statement":   {"dx = " + strings.Repeat("x*", 1e4) + "dt", 1, 20_004, sbtm.ErrLimit},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := physics.Parse(c.text, params)
			wantKind(t, err, c.kind)
			if mistake, ok := errors.AsType[*physics.ParseError](err); !ok || mistake.Line != c.line || mistake.Column != c.column {
				t.Errorf("the error is %.300v; want a ParseError at line %d, column %d", err, c.line, c.column)
			}
		})
	}
}

func TestErrorsHaveTheirKinds(t *testing.T) {
	folder, system := t.TempDir(), parse(t, "dx = dW")
	huge := filepath.Join(folder, "huge.csv")
	if err := errors.Join(os.WriteFile(huge, nil, 0o600), os.Truncate(huge, 256<<20+1)); err != nil {
		t.Fatal(err)
	}
	point, gaussian := physics.Harmonic(), exact(t, physics.MovingTrap().Exact, 0)
	point.Deviation = 0
	for name, c := range map[string]struct{ err, kind error }{
		"long text":             {errorOf(physics.Parse(strings.Repeat(" ", 1<<20), nil)), sbtm.ErrLimit},
		"NaN parameter":         {errorOf(physics.Parse("dx = dW", physics.Params{"a": math.NaN()})), sbtm.ErrInput},
		"missing samples":       {errorOf(physics.ReadSamples(filepath.Join(folder, "none.csv"), system)), fs.ErrNotExist},
		"folder of samples":     {errorOf(physics.ReadSamples(folder, system)), sbtm.ErrInput},
		"too many samples":      {errorOf(physics.ReadSamples(huge, system)), sbtm.ErrLimit},
		"run without text":      {errorOf(physics.Load("../sbtm/testdata/version-1-odd.npz")), sbtm.ErrInput},
		"empty process":         {errorOf(physics.OrnsteinUhlenbeck{}.Exact(1)), sbtm.ErrInput},
		"negative time":         {errorOf(physics.Harmonic().Exact(-1)), sbtm.ErrInput},
		"degenerate density":    {errorOf(point.Exact(0)), sbtm.ErrInput},
		"no points":             {errorOf(gaussian.Score(nil)), sbtm.ErrInput},
		"nil points":            {errorOf(gaussian.Score((*mat.Dense)(nil))), sbtm.ErrInput},
		"nil points transposed": {errorOf(gaussian.Score((*mat.Dense)(nil).T())), sbtm.ErrInput},
	} {
		t.Run(name, func(t *testing.T) { wantKind(t, c.err, c.kind) })
	}
}

// faultyMatrix is a user's matrix whose Dims indexes out of range.
type faultyMatrix struct {
	mat.Matrix
	shape []int
}

func (m faultyMatrix) Dims() (rows, columns int) { return m.shape[0], m.shape[1] }

func TestRuntimeErrorsKeepTheirStack(t *testing.T) {
	process := physics.MovingTrap()
	gaussian := exact(t, process.Exact, 0)
	process.Stiffness = faultyMatrix{}
	for name, err := range map[string]error{"Score": errorOf(gaussian.Score(faultyMatrix{})), "Exact": errorOf(process.Exact(1))} {
		t.Run(name, func(t *testing.T) {
			wantKind(t, err, nil)
			if bug, ok := errors.AsType[*sbtm.BugError](err); !ok || !strings.Contains(bug.Stack, "faultyMatrix.Dims") {
				t.Errorf("the error is %v; want a BugError with the faulty method on its stack", err)
			}
		})
	}
}
