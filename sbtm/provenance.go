package sbtm

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
)

// Provenance says how a run was made.
type Provenance struct {
	Method    string
	Equations string `json:",omitempty"`
	T0, T     float64
	Settings  Settings
	Backend   string
	Versions  map[string]string
	Ranks     int
}

// remembered is how many runs Provenances covers.
const remembered = 64

var recent struct {
	sync.Mutex
	list []Provenance
}

// Provenances returns the provenance of each of the last 64 runs that this process has solved or loaded.
func Provenances() []Provenance {
	recent.Lock()
	defer recent.Unlock()
	return slices.Clone(recent.list)
}

// Provenance says how the run was made. Package plots saves it with each figure that shows the run.
func (r *Run) Provenance() Provenance {
	if r == nil || len(r.Snapshots) == 0 {
		return Provenance{}
	}
	return Provenance{r.methodName(), r.Text, r.Snapshots[0].Time, r.Final().Time, r.Settings, r.Backend, r.Versions, r.Ranks}
}

// Provenance is that of the snapshot's run. It reports false for a snapshot that comes from none.
func (s Snapshot) Provenance() (Provenance, bool) {
	if s.provenance == nil {
		return Provenance{}, false
	}
	return *s.provenance, true
}

func remember(r *Run) {
	recent.Lock()
	defer recent.Unlock()
	recent.list = append(slices.Delete(recent.list, 0, max(0, len(recent.list)+1-remembered)), r.Provenance())
}

// sources is the solver's own code, so that any edit of it changes every key of the cache.
//
//go:embed *.go mpi/*.go score/*.go internal/*/*.go
var sources embed.FS

// computing returns the versions of all that a run's bits depend on, but for the backend. Do not change them.
var computing = sync.OnceValue(func() map[string]string {
	hash := sha256.New()
	_ = describeCode(hash, sources) // embedded files can always be read
	all := map[string]string{"solver source": fmt.Sprintf("%.8x", hash.Sum(nil)), "go": runtime.Version(), "platform": runtime.GOOS + "/" + runtime.GOARCH}
	for _, library := range []string{"github.com/gomlx/gomlx", "github.com/gomlx/go-xla", "gonum.org/v1/gonum"} {
		all[path.Base(library)] = versionOf(library)
	}
	return all
})

// versions adds the name of the release.
func versions() map[string]string {
	all := maps.Clone(computing())
	all["scoreflow"] = versionOf("github.com/scoreflow-go/scoreflow")
	return all
}

func versionOf(module string) string {
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, m := range slices.Concat(build.Deps, []*debug.Module{&build.Main}) {
			if m.Path == module && m.Replace != nil {
				return m.Version + ", replaced by " + m.Replace.Version
			} else if m.Path == module {
				return m.Version
			}
		}
	}
	return "unknown"
}

func describeCode(w io.Writer, sources fs.FS) error {
	return fs.WalkDir(sources, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(path, "_test.go") {
			return err
		}
		code, err := fs.ReadFile(sources, path)
		fmt.Fprintf(w, "%s %d\n%s", path, len(code), code)
		return err
	})
}
