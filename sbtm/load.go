package sbtm

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/linalg"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/npz"
	"github.com/scoreflow-go/scoreflow/sbtm/score"
)

// Load reads a file that Save wrote. The run has its snapshots; for the rest, Attach its system.
func Load(path string) (run *Run, err error) {
	err = readArchive(path, func(archive *npz.Reader) error {
		run, err = read(archive)
		return err
	})
	if err != nil {
		return nil, err
	}
	remember(run)
	return run, nil
}

func readArchive(path string, use func(*npz.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	archive, err := npz.NewReader(file, info.Size())
	if err == nil {
		err = use(archive)
	}
	switch {
	case errors.Is(err, errNewer):
		return fmt.Errorf("cannot load %s: %w", path, err)
	case err != nil:
		return fmt.Errorf("%s is not a whole run file (%w); copy or save it again", path, err)
	}
	return nil
}

var errNewer = errors.New("it comes from a newer scoreflow; upgrade to open it")

func read(archive *npz.Reader) (*Run, error) {
	version, _, err := archive.Floats("format_version")
	if err != nil {
		return nil, err
	}
	if !(version[0] >= 1) {
		return nil, fmt.Errorf("its format version is %g", version[0])
	}
	if version[0] != formatVersion {
		return nil, fmt.Errorf("its format version is %g, not %d: %w", version[0], formatVersion, errNewer)
	}
	text, err := archive.Text("header")
	if err != nil {
		return nil, err
	}
	var h header
	if err := json.Unmarshal(text, &h); err != nil {
		return nil, err
	}
	if !h.possible() {
		return nil, errors.New("its header describes no possible run")
	}
	run := &Run{Dynamics: h.Dynamics, Settings: h.Settings, Backend: h.Backend, Versions: h.Versions, Ranks: h.Ranks,
		Steps: h.Steps, Updates: h.Updates, Warnings: h.Warnings,
		model: h.Model, network: h.Settings.neural(h.Model)}
	run.label(System{Dim: h.Model.Dim, Names: h.Names, Text: h.Text})
	if err := run.readSnapshots(archive); err != nil {
		return nil, err
	}
	if err := run.readStart(h.Start, h.Axes); err != nil {
		return nil, err
	}
	if run.Settings.Global != nil {
		if run.Training, _, err = archive.Floats("training", -1); err != nil {
			return nil, err
		}
	}
	if run.Dynamics == Flow {
		err = run.readHistory(archive, h.Means)
	}
	return run, err
}

func (h header) possible() bool {
	m := h.Model
	if m.Dim < 1 || m.Dim > maxDim || m.Bodies < 1 || m.Dim%m.Bodies != 0 || m.Features < 0 || m.Features > maxFeatures ||
		m.FitsFlux() && (m.Bodies > 1 || m.Odd) || m.Axes != nil && len(m.Axes) != m.Dim || len(h.Names) != m.Dim || h.Means < 0 || h.Means > math.MaxInt32 ||
		h.Settings.Samples < flow.Marked || h.Dynamics < Flow || h.Dynamics > NoiseFree {
		return false
	}
	network := h.Settings.neural(m)
	return network == nil || network.Form == score.Own || network.Validate() == nil
}

func (r *Run) readStart(spec law.Spec, axes []Axis) error {
	source, err := spec.Build()
	if err != nil {
		return err
	}
	if source.Dim() != r.model.Dim || axes != nil && len(axes) != r.model.Dim {
		return errors.New("its start has other variables than its samples")
	}
	r.origin, err = newOrigin(source, axes)
	return err
}

func (r *Run) readSnapshots(archive *npz.Reader) error {
	n, dim := r.Settings.Samples, r.model.Dim
	samples, shape, err := archive.Floats("samples", -1, n, dim)
	if err != nil {
		return err
	}
	count := shape[0]
	if count == 0 {
		return errors.New("it has no snapshots")
	}
	for values := range slices.Chunk(samples, n*dim) {
		r.Snapshots = append(r.Snapshots, Snapshot{Samples: mat.NewDense(n, dim, values)})
	}
	for _, array := range scalarArrays {
		values, _, err := archive.Floats(array.name, count)
		if err != nil {
			return err
		}
		if array.name == "time" && (!linalg.Finite(values...) || !slices.IsSorted(values)) {
			return errors.New("its times are out of order")
		}
		for i, value := range values {
			*array.field(&r.Snapshots[i]) = value
		}
	}
	width := flow.Marked*dim + dim/r.model.Bodies
	marks, _, err := archive.Floats("fingerprint", count, width)
	r.marks = slices.Collect(slices.Chunk(marks, width))
	if err != nil || r.Dynamics == SDE {
		return err
	}
	logDensities, _, err := archive.Floats("log_density", count, n)
	for i, values := range slices.Collect(slices.Chunk(logDensities, n)) {
		r.Snapshots[i].logDensity = values
	}
	return err
}

func (r *Run) readHistory(archive *npz.Reader, means int) error {
	head := 1 + means + r.model.Dim/r.model.Bodies
	frame, theta := flow.Lengths(r.model, r.network)
	width := head + frame + theta
	if r.network != nil && r.network.Form == score.Own { // only the file knows its size
		width = -1
	}
	fits, shape, err := archive.Floats("fits", -1, width)
	if err != nil {
		return err
	}
	if shape[0] == 0 || shape[1] < head+frame {
		return errors.New("it has no fits")
	}
	for row := range slices.Chunk(fits, shape[1]) {
		r.history = append(r.history, flow.Fit{Time: row[0], Means: row[1 : 1+means], Deviation: row[1+means : head],
			Frame: row[head : head+frame], Theta: row[head+frame:]})
	}
	return nil
}
