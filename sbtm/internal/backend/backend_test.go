package backend

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func TestChoice(t *testing.T) {
	works := func(context.Context) (string, error) { return "go", nil }
	fails := func(context.Context) (string, error) { return "", errors.New("no route") }
	card, none := func() bool { return true }, func() bool { return false }
	for name, c := range map[string]struct {
		machine        machine
		request, label string
		warning        string
	}{
		"a card":           {machine{card, works, fails}, "", "xla:cuda", ""},
		"a broken card":    {machine{card, fails, works}, "", "xla:cpu", "driver"},
		"an explicit name": {machine{card, works, works}, "go", "go", ""},
		"no plugin":        {machine{none, works, fails}, "", "go", "no route. Connect to PyPI"},
	} {
		t.Run(name, func(t *testing.T) {
			b, err := c.machine.choose(t.Context(), c.request)
			if err != nil {
				t.Fatal(err)
			}
			if warnings := strings.Join(b.Warnings, ""); b.Label != c.label || !strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
				t.Errorf("got %s with warnings %q", b.Label, warnings)
			}
		})
	}
	for _, request := range []string{"xla", "xla:cpu", "xla:cuda", "xla:/no/such/plugin.so", "nonsense"} {
		t.Run(request, func(t *testing.T) {
			if _, err := (machine{none, fails, fails}).choose(t.Context(), request); err == nil || !strings.Contains(err.Error(), "GOMLX_BACKEND="+request) {
				t.Errorf("an explicit %s that cannot be had gave %v", request, err)
			}
		})
	}
}

// newIndex writes a package index with one wheel, and returns its folder.
func newIndex(t *testing.T) (wheel, string) {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	member, err := w.Create("inner/plugin.so")
	if err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(member, "machine code")
	folder := t.TempDir()
	const page = `<a href="../demo-1.0-py3-none-manylinux_aarch64.whl">other</a> <a href="../demo-1.0-py3-none-manylinux_x86_64.whl#sha256=0">this</a>`
	if err := errors.Join(w.Close(), os.Mkdir(filepath.Join(folder, "demo"), 0o700),
		os.WriteFile(filepath.Join(folder, "demo", "index.html"), []byte(page), 0o600),
		os.WriteFile(filepath.Join(folder, "demo-1.0-py3-none-manylinux_x86_64.whl"), archive.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return wheel{"demo", "1.0", "x86_64", fmt.Sprintf("%x", sha256.Sum256(archive.Bytes())), "inner/plugin.so"}, folder
}

func wantPlugin(t *testing.T, w wheel, index, cache string) {
	path, err := w.install(t.Context(), index, cache)
	if code, _ := os.ReadFile(path); err != nil || string(code) != "machine code" {
		t.Errorf("the plugin holds %q: %v", code, err)
	}
}

func TestParallelInstallsDownloadOnce(t *testing.T) {
	w, folder := newIndex(t)
	var downloads atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, request *http.Request) {
		if _, password, _ := request.BasicAuth(); password != "secret" {
			reply.WriteHeader(http.StatusUnauthorized)
			return
		}
		if strings.HasSuffix(request.URL.Path, ".whl") {
			downloads.Add(1)
		}
		http.FileServer(http.Dir(folder)).ServeHTTP(reply, request)
	}))
	defer server.Close()
	if _, err := w.install(t.Context(), strings.Replace(server.URL, "//", "//me:mistyped@", 1), t.TempDir()); err == nil || strings.Contains(err.Error(), "mistyped") {
		t.Errorf("a wrong password gave %v", err)
	}
	t.Setenv("PIP_INDEX_URL", strings.Replace(server.URL, "//", "//me:secret@", 1))
	cache := t.TempDir()
	var group sync.WaitGroup
	for range 6 {
		group.Go(func() { wantPlugin(t, w, indexURL(), cache) })
	}
	group.Wait()
	if downloads.Load() != 1 {
		t.Errorf("there were %d downloads", downloads.Load())
	}
}

func TestInstallChecksTheHash(t *testing.T) {
	w, folder := newIndex(t)
	wantPlugin(t, w, "file://"+folder, t.TempDir())
	w.sha256 = strings.Repeat("0", 64)
	cache := t.TempDir()
	_, err := w.install(t.Context(), "file://"+folder, cache)
	if left, _ := filepath.Glob(filepath.Join(cache, "*", "*.so")); err == nil || !strings.Contains(err.Error(), "SHA-256") || left != nil {
		t.Errorf("a wrong hash gave %v, and left %v", err, left)
	}
}
