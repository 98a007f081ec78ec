package backend

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/store"
)

// wheel is a pinned Python package that holds a PJRT plugin.
type wheel struct {
	project, version, arch string
	sha256                 string // of the wheel
	member                 string // the plugin's path inside it
}

const cpuMember = "xla_plugins/xla_cpu_pjrt/xla_cpu_pjrt.so"

var cpuWheels = map[string]wheel{
	"linux/amd64": {"xla-cpu-pjrt", "0.0.1", "x86_64", "55837b6b7b47daa717f2d9a5a03563ea0ceaa338d06a81a1e2d3f060d960decc", cpuMember},
	"linux/arm64": {"xla-cpu-pjrt", "0.0.1", "aarch64", "8f613be6e891858f40d64f9799319502fff42689661944fc18a6ffd8210b30c9", cpuMember},
}

const maxDownload = 256 << 20 // four times the wheel

func indexURL() string { return cmp.Or(os.Getenv("PIP_INDEX_URL"), "https://pypi.org/simple") }

// install returns the path of the plugin under folder, fetching it if it is not there.
// Processes that arrive together wait for one download, and none ever sees half a file.
func (w wheel) install(ctx context.Context, index, folder string) (string, error) {
	plugin := filepath.Join(folder, w.sha256[:16], path.Base(w.member))
	if exists(plugin) {
		return plugin, nil
	}
	if err := os.MkdirAll(filepath.Dir(plugin), 0o755); err != nil {
		return "", err
	}
	lock := flock.New(plugin + ".lock")
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
		return "", err
	}
	defer lock.Close()
	if exists(plugin) {
		return plugin, nil
	}
	archive, err := w.download(ctx, index)
	if err != nil {
		return "", err
	}
	member, err := archive.Open(w.member)
	if err != nil {
		return "", err
	}
	defer member.Close()
	return plugin, store.WriteAtomically(plugin, func(file io.Writer) error {
		_, err := io.Copy(file, member)
		return err
	})
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

var link = regexp.MustCompile(`(?i)href\s*=\s*["']([^"']+)["']`)

// download finds the wheel on the project's page of a PEP 503 index, and checks its hash.
func (w wheel) download(ctx context.Context, index string) (*zip.Reader, error) {
	root, err := url.Parse(index)
	if err != nil {
		return nil, fmt.Errorf("PIP_INDEX_URL is not a URL") // err would repeat a password
	}
	page, base, err := get(ctx, root.JoinPath(w.project+"/"))
	if err != nil {
		return nil, err
	}
	for _, match := range link.FindAllSubmatch(page, -1) {
		address, err := base.Parse(html.UnescapeString(string(match[1])))
		if err != nil {
			continue
		}
		name := path.Base(address.Path)
		if !strings.Contains(name, "-"+w.version+"-") || !strings.Contains(name, "linux") || !strings.HasSuffix(name, w.arch+".whl") {
			continue
		}
		if address.Host == root.Host && address.User == nil {
			address.User = root.User
		}
		data, _, err := get(ctx, address)
		if err != nil {
			return nil, err
		}
		if sum := fmt.Sprintf("%x", sha256.Sum256(data)); sum != w.sha256 {
			return nil, fmt.Errorf("%s has SHA-256 %s, not the pinned %s", name, sum, w.sha256)
		}
		return zip.NewReader(bytes.NewReader(data), int64(len(data)))
	}
	return nil, fmt.Errorf("%s lists no %s wheel of version %s", base.Redacted(), w.arch, w.version)
}

// get returns the body at address, and where redirects ended. Like pip, it accepts file: addresses.
func get(ctx context.Context, address *url.URL) ([]byte, *url.URL, error) {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
		TLSHandshakeTimeout: 30 * time.Second, ResponseHeaderTimeout: 2 * time.Minute}
	if address.Scheme == "file" {
		transport.RegisterProtocol("file", http.NewFileTransport(http.Dir("/")))
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, nil, err
	}
	request.Header.Set("Accept", "text/html, */*;q=0.1")
	response, err := (&http.Client{Transport: transport, Timeout: 20 * time.Minute}).Do(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, nil, fmt.Errorf("%s answered %s", address.Redacted(), response.Status)
	}
	if response.Request != nil {
		address = response.Request.URL
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxDownload))
	return body, address, err
}
