//go:build install

package main

import (
	"bytes"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	gomodule "golang.org/x/mod/module"
	"golang.org/x/mod/zip"
)

// nobody is the user that root's tests run as.
const nobody = 65534

// newcomer is a user other than root, with an empty home whose path has a space.
type newcomer struct {
	*testing.T
	home string
	env  []string
}

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func newNewcomer(t *testing.T) newcomer {
	base, err := os.MkdirTemp("/tmp", "newcomer") //nolint:usetesting // another user may not reach the test's own folder
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(base)) })
	u := newcomer{T: t, home: filepath.Join(base, "a home")}
	tools, err := output(exec.Command("go", "env", "GOROOT"))
	check(t, err, os.Chmod(base, 0o755), os.Mkdir(u.home, 0o755))
	u.env = slices.DeleteFunc(os.Environ(), func(v string) bool { // what reaches the network stays
		return !strings.HasPrefix(v, "GOPROXY=") && slices.ContainsFunc([]string{"GO", "XDG_", "SCOREFLOW_", "TMPDIR"}, func(p string) bool { return strings.HasPrefix(v, p) })
	})
	path := os.Getenv("PATH")
	if os.Geteuid() == 0 { // root's own Python may be out of reach
		path = filepath.Join(tools, "bin") + ":/usr/local/bin:/usr/bin:/bin"
	}
	u.env = append(u.env, "HOME="+u.home, "PATH="+path, "GOFLAGS=-modcacherw", "GONOSUMDB="+module)
	return u
}

// own gives the user all that the test has put in their home.
func (u newcomer) own() {
	if os.Geteuid() == 0 {
		check(u.T, filepath.WalkDir(u.home, func(path string, _ fs.DirEntry, err error) error {
			return errors.Join(err, os.Lchown(path, nobody, nobody))
		}))
	}
}

func (u newcomer) with(env ...string) newcomer {
	u.env = slices.Concat(u.env, env)
	return u
}

// try runs a command in a folder of the home.
func (u newcomer) try(folder string, line ...string) (string, error) {
	cmd := exec.CommandContext(u.Context(), line[0], line[1:]...)
	cmd.Dir, cmd.Env = filepath.Join(u.home, folder), u.env
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	text, err := cmd.CombinedOutput()
	return string(text), err
}

func (u newcomer) run(folder string, line ...string) string {
	u.Helper()
	text, err := u.try(folder, line...)
	if err != nil {
		u.Fatalf("%s: %v\n%s", strings.Join(line, " "), err, text)
	}
	return text
}

// publish copies the checkout to a git repository with the tag v0.0.1, and to a module proxy's folder as v0.0.2.
func (u newcomer) publish() (repository, proxy string) {
	repository, proxy = filepath.Join(u.home, "repository"), filepath.Join(u.home, "proxy")
	files, err := output(exec.Command("git", "-C", "..", "ls-files", "--cached", "--others", "--exclude-standard"))
	check(u.T, err)
	for name := range strings.SplitSeq(files, "\n") {
		data, err := os.ReadFile(filepath.Join("..", name))
		check(u.T, err, os.MkdirAll(filepath.Dir(filepath.Join(repository, name)), 0o755), os.WriteFile(filepath.Join(repository, name), data, 0o644))
	}
	var archive bytes.Buffer
	versions := filepath.Join(proxy, module, "@v")
	definition, err := os.ReadFile("../go.mod")
	check(u.T, err, os.MkdirAll(versions, 0o755), zip.CreateFromDir(&archive, gomodule.Version{Path: module, Version: "v0.0.2"}, repository))
	for name, data := range map[string][]byte{"list": []byte("v0.0.2\n"), "v0.0.2.info": []byte(`{"Version": "v0.0.2"}`), "v0.0.2.mod": definition, "v0.0.2.zip": archive.Bytes()} {
		check(u.T, os.WriteFile(filepath.Join(versions, name), data, 0o644))
	}
	u.own()
	u.run("repository", "sh", "-c", "git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm release && git tag v0.0.1")
	return repository, proxy
}

func fileURL(path string) string { return "file://" + strings.ReplaceAll(path, " ", "%20") }

func TestOutsideTheCheckout(t *testing.T) {
	u := newNewcomer(t)
	repository, proxy := u.publish()
	upstream, err := output(exec.Command("go", "env", "GOPROXY"))
	check(t, err)
	refuser := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("without a network, something asked for %s", r.Host)
		w.WriteHeader(http.StatusBadGateway)
	}))
	defer refuser.Close()

	var figures [][]byte
	for _, source := range []struct {
		name, version string
		newcomer
	}{
		{"from git", "v0.0.1", u.with("GOPRIVATE="+module, "GIT_CONFIG_COUNT=2", "GIT_CONFIG_KEY_0=url."+fileURL(repository)+".insteadOf",
			"GIT_CONFIG_VALUE_0=https://"+module, "GIT_CONFIG_KEY_1=protocol.file.allow", "GIT_CONFIG_VALUE_1=always")},
		{"from a zip", "v0.0.2", u.with("GOPROXY=" + fileURL(proxy) + "," + upstream)},
	} {
		script := filepath.Join(source.name, "script")
		u.run(".", "mkdir", "-p", script)
		u.run(script, "cp", filepath.Join(repository, "notebooks/scripts/quickstart/main.go"), ".")
		u.run(script, "go", "mod", "init", "example.com/mine")
		source.run(script, "go", "get", module+"@"+source.version)
		source.run(script, "go", "mod", "tidy")
		if text := source.run(script, "go", "run", "."); !strings.Contains(text, "The run agrees with the SDE") || !strings.Contains(text, "xla:cpu") {
			t.Errorf("%s the script says\n%s", source.name, text)
		}

		command := []string{"go", "run", module + "/notebooks@" + source.version, "quickstart"}
		offline := u.with("GOPROXY="+fileURL(filepath.Join(u.home, "go/pkg/mod/cache/download")), "HTTP_PROXY="+refuser.URL, "HTTPS_PROXY="+refuser.URL,
			"http_proxy="+refuser.URL, "https_proxy="+refuser.URL, "NO_PROXY=", "no_proxy=", "SCOREFLOW_CACHE="+filepath.Join(u.home, source.name, "cache"))
		for _, user := range []newcomer{source.newcomer, offline} {
			check(t, os.RemoveAll(filepath.Join(u.home, source.name, "notebooks")))
			user.run(source.name, command...)
			figure, err := os.ReadFile(filepath.Join(u.home, source.name, "notebooks/output/figures/quickstart-current.png"))
			check(t, err)
			figures = append(figures, figure)
			if !bytes.Equal(figure, figures[0]) {
				t.Errorf("%s the figure differs from the first", source.name)
			}
		}
	}

	// Only a user other than root can be refused a folder.
	locked := filepath.Join(u.home, "locked")
	check(t, os.Mkdir(locked, 0o555))
	if text := u.with("SCOREFLOW_CACHE="+locked).run("from a zip/script", "go", "run", "."); !strings.Contains(text, "not cached") || !strings.Contains(text, "permission denied") {
		t.Errorf("with a read-only cache the script says\n%s", text)
	}
	if text, err := u.try("repository", "go", "run", "./notebooks", "-dir", locked); err == nil || !strings.Contains(text, "choose a writable folder") {
		t.Errorf("with a read-only folder the command says\n%s", text)
	}
}
