package sbtm

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/store"
)

const (
	// cacheVariable names the cache's folder, or is "off".
	cacheVariable = "SCOREFLOW_CACHE"
	// limitVariable is the size in GiB above which the runs used longest ago are deleted.
	limitVariable = "SCOREFLOW_CACHE_GIB"
	defaultLimit  = "4"
)

// cacheFile matches the cache's own files, finished or abandoned, so that nothing else in its folder is deleted.
var cacheFile = regexp.MustCompile(`^run-[0-9a-f]{64}(\.checkpoint)?\.npz(\.\w+\.tmp)?$`)

// cacheFolder is empty if the cache is off.
func cacheFolder() (string, error) {
	switch folder := os.Getenv(cacheVariable); folder {
	case "off":
		return "", nil
	case "":
		base, err := os.UserCacheDir()
		return filepath.Join(base, "scoreflow", "runs"), err
	default:
		return folder, nil
	}
}

// ClearCache deletes all cached runs and checkpoints, and nothing else in their folder.
func ClearCache() error {
	folder, err := cacheFolder()
	if err != nil || folder == "" {
		return err
	}
	return store.Trim(folder, cacheFile, -1, "")
}

func cacheWarning(cause error) string {
	return fmt.Sprintf("the run was not cached: %v; set %s to a writable folder with room, or to off, or set Settings.NoCache", cause, cacheVariable)
}

// cacheEntry is where a job's run is kept. The zero value is a cache that is switched off.
type cacheEntry struct {
	path string
	err  error // why there is no path, if there should be one
}

// cacheEntry names the file by a hash of all that the result depends on.
func (j job) cacheEntry() cacheEntry {
	folder, err := cacheFolder()
	switch {
	case j.settings.NoCache || folder == "":
		return cacheEntry{}
	case err != nil:
		return cacheEntry{err: err}
	}
	settings, err := json.Marshal(j.settings)
	if err != nil {
		return cacheEntry{err: err}
	}
	hash, p := sha256.New(), j.problem
	fmt.Fprintln(hash, j.dynamics, j.model, p.System.Bodies, string(settings), j.backend.Description())
	fmt.Fprintln(hash, p.T0, p.T, j.origin.source.Spec(), j.widened)
	if j.base != nil {
		if err := j.base.write(hash); err != nil {
			return cacheEntry{err: err}
		}
	} else if _, formula := p.Start.law.(law.Formula); !formula { // only its draws tell what it is
		x, err := j.first()
		if err != nil {
			return cacheEntry{err: err}
		}
		fmt.Fprintln(hash, x.RawMatrix().Data, p.Start.law.LogDensity(x))
	}
	listing, whole := j.equation.Listing(j.backend.Backend, j.settings.neural(j.model))
	if !whole {
		return cacheEntry{err: errors.New("a graph with a loop, a branch or a sort cannot be told from another")}
	}
	fmt.Fprintln(hash, listing)
	fmt.Fprintln(hash, computing())
	return cacheEntry{path: filepath.Join(folder, fmt.Sprintf("run-%x.npz", hash.Sum(nil)))}
}

// load returns the cached run, or nil. A damaged file is a miss, and is then written anew.
func (e cacheEntry) load(j job) *Run {
	if e.path == "" {
		return nil
	}
	run, err := Load(e.path)
	if err != nil {
		return nil
	}
	_ = os.Chtimes(e.path, time.Time{}, time.Now()) // a read-only cache still serves
	run.system, run.network, run.Settings.Network = &j.problem.System, j.settings.neural(j.model), j.settings.Network
	run.origin = j.origin
	run.label(j.problem.System)
	return run
}

func (e cacheEntry) save(run *Run) error {
	if e.path == "" {
		return e.err
	}
	return writeToCache(e.path, run.write)
}

// writeToCache writes a file, and then makes the cache fit its limit. That file always stays.
func writeToCache(path string, write func(io.Writer) error) error {
	text := cmp.Or(os.Getenv(limitVariable), defaultLimit)
	limit, err := strconv.ParseFloat(text, 64)
	if err != nil || !(limit >= 0) {
		return fmt.Errorf("%s is %q, where it needs a number such as 4 or 0.5", limitVariable, text)
	}
	folder := filepath.Dir(path)
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	if err := store.WriteAtomically(path, write); err != nil {
		return err
	}
	return store.Trim(folder, cacheFile, limit*(1<<30), filepath.Base(path))
}
