package sbtm

import (
	"crypto/sha256"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"strings"
	"time"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/law"
	"github.com/scoreflow-go/scoreflow/sbtm/internal/store"
)

const (
	// cacheVariable names the cache's folder, or is "off".
	cacheVariable = "SCOREFLOW_CACHE"
	// cacheBytes is the size above which the runs used longest ago are deleted.
	cacheBytes = 4 << 30
)

// cacheFile matches the cache's own files, finished or abandoned, so that nothing else in its folder is deleted.
var cacheFile = regexp.MustCompile(`^run-[0-9a-f]{64}\.npz(\.\w+\.tmp)?$`)

// sources is the solver's own code, so that any edit of it changes every key.
//
//go:embed *.go score/*.go internal/*/*.go
var sources embed.FS

// cacheEntry is where a job's run is kept. The zero value is a cache that is switched off.
type cacheEntry struct {
	path string
	err  error // why there is no path, if there should be one
}

// cacheEntry names the file by a hash of all that the result depends on.
func (j job) cacheEntry() cacheEntry {
	folder := os.Getenv(cacheVariable)
	if j.settings.NoCache || folder == "off" {
		return cacheEntry{}
	}
	if folder == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return cacheEntry{err: err}
		}
		folder = filepath.Join(base, "scoreflow", "runs")
	}
	settings, err := json.Marshal(j.settings)
	if err != nil {
		return cacheEntry{err: err}
	}
	hash, p := sha256.New(), j.problem
	fmt.Fprintln(hash, j.dynamics, j.model, p.System.Bodies, string(settings), j.backend.Description())
	fmt.Fprintln(hash, p.T0, p.T, p.Start.law.Spec(), j.widened)
	if _, formula := p.Start.law.(law.Formula); !formula { // only its draws tell what it is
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
	if err := describeCode(hash, sources); err != nil {
		return cacheEntry{err: err}
	}
	return cacheEntry{path: filepath.Join(folder, fmt.Sprintf("run-%x.npz", hash.Sum(nil)))}
}

// describeCode writes the solver's sources, and the versions of the libraries that compute for it.
func describeCode(w io.Writer, sources fs.FS) error {
	if build, ok := debug.ReadBuildInfo(); ok {
		fmt.Fprintln(w, build.GoVersion)
		for _, module := range build.Deps {
			switch module.Path {
			case "github.com/gomlx/gomlx", "github.com/gomlx/go-xla", "gonum.org/v1/gonum":
				fmt.Fprintln(w, module.Path, module.Version, module.Replace)
			}
		}
	}
	return fs.WalkDir(sources, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(path, "_test.go") {
			return err
		}
		code, err := fs.ReadFile(sources, path)
		fmt.Fprintf(w, "%s %d\n%s", path, len(code), code)
		return err
	})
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
	folder := filepath.Dir(e.path)
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	if err := run.Save(e.path); err != nil {
		return err
	}
	return store.Trim(folder, cacheFile, cacheBytes)
}
