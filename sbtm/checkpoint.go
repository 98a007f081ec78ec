package sbtm

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/cluster"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/flow"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/npz"
)

// checkpoint is a solver between two steps. Its file is that of the run so far, with the other fields as one more entry.
// The cache's key covers the source code, so that entry needs no version.
type checkpoint struct {
	run *Run

	Snapshots, Stops int         // those taken, and those to come
	Record           flow.Record // less its fits
	Health           health
	Solves, Rounded  int
	March            flow.SavedMarch
	Trainer          *flow.SavedTrainer
	Teacher          *flow.SavedTeacher
}

func (s *Solver) checkpoint() *checkpoint {
	c := &checkpoint{s.Run(), len(s.snapshots), len(s.stops), s.fits, s.health, s.engine.Solves, s.engine.Rounded, s.march.Save(), s.trainer.Save(), s.teacher.Save()}
	c.Record.Fits = nil
	return c
}

// restore moves a new solver on to the checkpoint.
func (s *Solver) restore(c *checkpoint, stepper flow.Stepper) {
	s.snapshots, s.marks, s.stops = slices.Clip(c.run.Snapshots[:c.Snapshots]), slices.Clip(c.run.marks[:c.Snapshots]), s.stops[len(s.stops)-c.Stops:]
	s.fits, s.health, s.engine.Solves, s.engine.Rounded = c.Record, c.Health, c.Solves, c.Rounded
	s.fits.Fits, s.march = c.run.history, s.engine.RestoreMarch(c.March, stepper, s.settings.Tolerance, s.problem.T)
	if s.trainer != nil {
		s.trainer.Restore(*c.Trainer)
	}
	if s.teacher != nil {
		s.teacher.Restore(*c.Teacher)
	}
}

func (c *checkpoint) write(file io.Writer) error {
	var state bytes.Buffer
	w := npz.NewWriter(file)
	err := cmp.Or(c.run.writeArrays(w), gob.NewEncoder(&state).Encode(c))
	w.Text("checkpoint", state.Bytes())
	return cmp.Or(err, w.Close())
}

func (c *checkpoint) read(archive *npz.Reader) error {
	state, err := archive.Text("checkpoint")
	if err != nil {
		return err
	}
	if err := gob.NewDecoder(bytes.NewReader(state)).Decode(c); err != nil {
		return err
	}
	c.run, err = read(archive)
	return err
}

// keeper writes a job's checkpoints. All ranks call its methods, and the first writes.
type keeper struct {
	group cluster.Group
	path  string        // empty if there are none
	every time.Duration // zero for the default
	due   time.Time
	err   error // of the last write
}

const (
	checkpointInterval = 10 * time.Second
	// checkpointPause times the last write's duration passes before the next, so that a large run does not spend its time writing.
	checkpointPause = 20
)

func newKeeper(j job, entry cacheEntry) *keeper {
	k := &keeper{group: j.group, every: j.settings.Checkpoints}
	if !cluster.Any(j.group, entry.path == "") && j.dynamics == Flow && j.settings.Global == nil {
		k.path = strings.TrimSuffix(entry.path, ".npz") + ".checkpoint.npz"
	}
	k.due = time.Now().Add(cmp.Or(k.every, checkpointInterval))
	return k
}

// load returns the last checkpoint, or nil if there is none, it is damaged, or the ranks see different ones.
func (k *keeper) load() *checkpoint {
	if k.path == "" {
		return nil
	}
	c := new(checkpoint)
	if missing := readArchive(k.path, c.read) != nil; cluster.Any(k.group, missing) || !cluster.Agree(k.group, c.March.Steps) {
		return nil
	}
	return c
}

// afterStep writes a checkpoint if one is due, or if the step was interrupted and left the solver as it was. Adam's does not.
func (k *keeper) afterStep(s *Solver, err error) {
	if k.path == "" || s.Done() {
		return
	}
	began, interrupted := time.Now(), errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
	if !cluster.Any(k.group, err == nil && began.After(k.due) || interrupted && s.trainer == nil) {
		return
	}
	if c := s.checkpoint(); k.group.Rank() == 0 {
		k.err = writeToCache(k.path, c.write)
	}
	if s.notices = nil; k.err != nil {
		s.notices = []string{cacheWarning(k.err)}
	}
	k.due = time.Now().Add(cmp.Or(k.every, max(checkpointInterval, checkpointPause*time.Since(began))))
}

func (k *keeper) discard() {
	if k.path != "" {
		_ = os.Remove(k.path) // there may be none, and the cache's limit clears away one that stays
	}
}
