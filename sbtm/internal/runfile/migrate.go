package runfile

import (
	"slices"
	"strings"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/device"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/diagnose"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/npz"
)

// kindsByPhrase tells the kinds of the warnings in a file that has only their texts.
var kindsByPhrase = []struct {
	phrase string
	kind   fault.WarningKind
}{
	{"the run was not cached", fault.NotCached},
	{"using the pure Go backend", fault.SlowBackend},
	{"using the CPU although", fault.SlowBackend},
	{"of the start lay beyond a wall", fault.StartReflected},
	{"the start's entropy is", fault.StartUnnormalised},
	{"keep the bodies apart", fault.SymmetryUnused},
	{"cannot examine itself", fault.Unexamined},
	{"samples are few", fault.FewSamples},
	{"the score does not fit", fault.ScoreMisfit},
	{"below its nearest-neighbour", fault.EntropyLow},
	{"above its nearest-neighbour", fault.EntropyHigh},
	{"rounding errors outweighed", fault.Rounding},
	{"the first fit stopped", fault.Undertrained},
	{"Adam.MaxRounds ended", fault.Undertrained},
}

// classifyWarnings gives each warning a kind, unless all have one.
func (h *Header) classifyWarnings() {
	if len(h.WarningKinds) == len(h.Warnings) {
		return
	}
	h.WarningKinds = make([]fault.WarningKind, len(h.Warnings))
	for i, text := range h.Warnings {
		for _, known := range kindsByPhrase {
			if strings.Contains(text, known.phrase) {
				h.WarningKinds[i] = known.kind
			}
		}
	}
}

// fillEstimates stands in for readEstimates in version 1, whose entropies are all carried and whose errors are not known.
func (r *File) fillEstimates(*npz.Reader) error {
	r.Errors = diagnose.Unexamined()
	for i := range r.Snapshots {
		r.Snapshots[i].CarriedEntropy = r.Snapshots[i].Entropy
	}
	return nil
}

// readEqualFitRows reads the fits of version 1, which are the rows of a matrix.
func readEqualFitRows(archive *npz.Reader) ([]device.Cursor, error) {
	values, shape, err := archive.Floats("fits", -1, -1)
	if err != nil {
		return nil, err
	}
	return slices.Collect(slices.Chunk(device.Cursor(values), max(1, shape[1]))), nil
}
