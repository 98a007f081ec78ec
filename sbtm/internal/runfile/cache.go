package runfile

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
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

// CacheWarning says why a run was not cached.
func CacheWarning(cause error) fault.Warning {
	return fault.Warn(fault.NotCached, "the run was not cached: %v; set %s to a writable folder with room, or to off, or set Settings.NoCache", cause, cacheVariable)
}

// Entry is where the cache keeps one run. The zero value is a cache that is switched off.
type Entry struct {
	path string
	err  error // why there is no path, if there should be one
}

// NewEntry names the file by a hash of what describe writes, which must be all that the run depends on.
func NewEntry(describe func(io.Writer) error) Entry {
	folder, err := cacheFolder()
	if err != nil || folder == "" {
		return Entry{err: err}
	}
	hash := sha256.New()
	if err := describe(hash); err != nil {
		return Entry{err: err}
	}
	return Entry{path: filepath.Join(folder, fmt.Sprintf("run-%x.npz", hash.Sum(nil)))}
}

// Load returns the cached run, or nil. A damaged file is a miss, and is then written anew.
func (e Entry) Load(shapeOf ShapeOf) *File {
	if e.path == "" {
		return nil
	}
	file, err := Load(e.path, shapeOf)
	if err != nil {
		return nil
	}
	_ = os.Chtimes(e.path, time.Time{}, time.Now()) // a read-only cache still serves
	return file
}

// Save puts what write produces in the cache.
func (e Entry) Save(write func(io.Writer) error) error {
	if e.path == "" {
		return e.err
	}
	return writeToCache(e.path, write)
}

// writeToCache writes a file, and then makes the cache fit its limit. That file always stays.
func writeToCache(path string, write func(io.Writer) error) error {
	text := cmp.Or(os.Getenv(limitVariable), defaultLimit)
	limit, err := strconv.ParseFloat(text, 64)
	if err != nil || !(limit >= 0) {
		return fault.Input("%s is %q, where it needs a number such as 4 or 0.5", limitVariable, text)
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
