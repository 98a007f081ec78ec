package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"
)

func TestTrimDeletesOnlyItsOldestFiles(t *testing.T) {
	folder := t.TempDir()
	for age, name := range []string{"run-a", "run-b", "run-c", "run-dead.tmp", "thesis.tex"} {
		path := filepath.Join(folder, name)
		if err := errors.Join(os.WriteFile(path, make([]byte, 10), 0o600), os.Chtimes(path, time.Time{}, time.Unix(int64(1000-age), 0))); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.WriteFile(filepath.Join(folder, "run-live.tmp"), make([]byte, 10), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		limit float64
		want  []string
	}{{35, []string{"run-a", "run-b", "run-live.tmp", "thesis.tex"}}, {1, []string{"run-a", "run-live.tmp", "thesis.tex"}}, {-1, []string{"run-a", "thesis.tex"}}} {
		t.Run(fmt.Sprint("limit ", c.limit), func(t *testing.T) {
			err := Trim(folder, regexp.MustCompile("^run-"), c.limit, "run-a")
			entries, _ := os.ReadDir(folder)
			if err != nil || !slices.EqualFunc(entries, c.want, func(e os.DirEntry, name string) bool { return e.Name() == name }) {
				t.Errorf("with limit %g the folder holds %v: %v", c.limit, entries, err)
			}
		})
	}
}
