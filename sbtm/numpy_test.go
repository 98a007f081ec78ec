//go:build numpy

package sbtm_test

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// This test needs NumPy in the python3 on PATH.
func TestNumPyOpensARun(t *testing.T) {
	run := must(sbtm.Solve(t.Context(), rotating().Problem(), &sbtm.Settings{Samples: 10, Times: []float64{0.5}}))(t)
	const script = `
import json, sys, numpy
run = numpy.load(sys.argv[1])
header = json.loads(run["header"].item())
t, x = run["time"], run["samples"]
dict(run) # reads every entry
print(run["format_version"], header["Backend"], x.shape, t[1], "%.12f %.12f" % (run["samples"][2, 7, 1], run["entropy"][2]))`
	got, err := exec.CommandContext(t.Context(), "python3", "-c", script, save(t, run)).CombinedOutput()
	want := fmt.Sprintf("2.0 %s (3, 10, 2) 0.5 %.12f %.12f\n", run.Backend, run.Final().Samples.At(7, 1), run.Final().Entropy)
	if err != nil || string(got) != want {
		t.Errorf("NumPy gave %s (%v), want %s", got, err, want)
	}
}
