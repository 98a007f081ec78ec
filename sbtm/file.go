package sbtm

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/npz"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/store"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// formatVersion changes with the layout in docs/run-files.md, and with the features that a score.Model stands for.
const formatVersion = 1

// header is the JSON entry of a run file.
type header struct {
	Dynamics Dynamics
	Names    []string
	Text     string
	Start    law.Spec
	Axes     []Axis // as declared; the model has the natural ends too
	Means    int    // the number of mean fields in each fit
	Settings Settings
	Model    score.Model
	Backend  string
	Versions map[string]string
	Ranks    int
	Steps    int
	Updates  int
	Warnings []string
}

// scalarArrays maps the arrays with a number per snapshot to their fields.
var scalarArrays = []struct {
	name  string
	field func(*Snapshot) *float64
}{
	{"time", func(s *Snapshot) *float64 { return &s.Time }},
	{"entropy", func(s *Snapshot) *float64 { return &s.Entropy }},
	{"entropy_rate", func(s *Snapshot) *float64 { return &s.EntropyRate }},
	{"entropy_rate_by_score", func(s *Snapshot) *float64 { return &s.EntropyRateByScore }},
	{"dissipation", func(s *Snapshot) *float64 { return &s.Dissipation }},
}

// Save writes the run as an .npz archive that NumPy opens. If it fails, a file already at path is untouched.
func (r *Run) Save(path string) error { return save(path, r.write) }

func save(path string, write func(io.Writer) error) error {
	err := store.WriteAtomically(path, write)
	if failure, ok := errors.AsType[*fs.PathError](err); ok { // it would name the temporary file
		return fmt.Errorf("cannot save %s: %w; choose a folder that exists, is writable and has room", path, failure.Err)
	}
	if err != nil {
		return fmt.Errorf("cannot save %s: %w", path, err)
	}
	return nil
}

func (r *Run) write(file io.Writer) error {
	w := npz.NewWriter(file)
	return cmp.Or(r.writeArrays(w), w.Close())
}

func (r *Run) writeArrays(w *npz.Writer) error {
	if r == nil || len(r.Snapshots) == 0 || len(r.Snapshots) != len(r.marks) {
		return errEdited
	}
	means := 0
	if len(r.history) > 0 {
		means = len(r.history[0].Means)
	}
	text, err := json.Marshal(header{r.Dynamics, r.Names, r.Text, r.origin.source.Spec(), r.origin.axes, means, r.Settings, r.model, r.Backend, r.Versions, r.Ranks,
		r.Steps, r.Updates, r.Warnings})
	if err != nil {
		return err
	}
	count, n := len(r.Snapshots), r.Settings.Samples
	var samples, logDensities [][]float64
	for _, s := range r.Snapshots {
		if s.Samples == nil || len(s.Samples.RawMatrix().Data) != n*r.model.Dim {
			return errEdited
		}
		samples, logDensities = append(samples, s.Samples.RawMatrix().Data), append(logDensities, s.logDensity)
	}
	w.Floats("format_version", nil, []float64{formatVersion})
	w.Text("header", text)
	for _, array := range scalarArrays {
		values := make([]float64, count)
		for i := range values {
			values[i] = *array.field(&r.Snapshots[i])
		}
		w.Floats(array.name, []int{count}, values)
	}
	w.Floats("samples", []int{count, n, r.model.Dim}, samples...)
	if r.Dynamics != SDE {
		w.Floats("log_density", []int{count, n}, logDensities...)
	}
	if r.Settings.Global != nil {
		w.Floats("training", []int{len(r.Training)}, r.Training)
	}
	w.Floats("fingerprint", []int{count, len(r.marks[0])}, r.marks...)
	if r.Dynamics == Flow {
		var fits [][]float64
		for _, fit := range r.history {
			fits = append(fits, slices.Concat([]float64{fit.Time}, fit.Means, fit.Deviation, fit.Frame, fit.Theta))
		}
		w.Floats("fits", []int{len(fits), len(fits[0])}, fits...)
	}
	return nil
}
