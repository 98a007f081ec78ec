package runfile

import (
	"strings"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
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
