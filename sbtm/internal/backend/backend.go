// Package backend chooses the GoMLX backend that runs the solver's graphs, and installs its plugin.
package backend

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"github.com/gomlx/go-xla/pkg/installer"
	"github.com/gomlx/gomlx/backends"
	_ "github.com/gomlx/gomlx/backends/simplego" // registers "go"
	"github.com/gomlx/gomlx/backends/xla"

	"github.com/scoreflow-go/scoreflow/sbtm/internal/fault"
)

// Backend is an open GoMLX backend. It lives as long as the process.
type Backend struct {
	backends.Backend
	// Label is what a run records: "xla:cpu", "xla:cuda", "go", or the user's own GOMLX_BACKEND.
	Label string
	// Warnings say why a faster backend was passed over, and how to get it.
	Warnings []string
}

// OnGPU reports whether graphs run on a CUDA card.
func (b *Backend) OnGPU() bool {
	return strings.Contains(strings.ToLower(b.Description()), "cuda")
}

var (
	mu     sync.Mutex
	opened = map[string]*Backend{} // by the value of GOMLX_BACKEND
)

// Open returns the backend named by GOMLX_BACKEND, or else the first that works of CUDA,
// XLA's CPU plugin and pure Go.
func Open(ctx context.Context) (*Backend, error) {
	mu.Lock()
	defer mu.Unlock()
	request := os.Getenv(backends.ConfigEnvVar)
	if b := opened[request]; b != nil {
		return b, nil
	}
	b, err := machine{hasGPU: installer.HasNvidiaGPU, cuda: cudaConfig, cpu: cpuConfig}.choose(ctx, request)
	if err != nil {
		return nil, err
	}
	opened[request] = b
	return b, nil
}

// machine is what the choice depends on. cuda and cpu install a plugin and return its GoMLX config.
type machine struct {
	hasGPU    func() bool
	cuda, cpu func(context.Context) (string, error)
}

func (m machine) choose(ctx context.Context, request string) (*Backend, error) {
	if request != "" {
		b, err := m.open(ctx, request)
		if err != nil {
			return nil, fault.Input("GOMLX_BACKEND=%s cannot be used (%w); correct it, or unset it to let the solver choose", request, err)
		}
		return b, nil
	}
	b, err := m.fastestXLA(ctx)
	if err == nil {
		return b, nil
	}
	if ctx.Err() != nil {
		return nil, fmt.Errorf("stopped while installing the XLA plugin: %w", ctx.Err())
	}
	b, goErr := m.open(ctx, "go")
	if goErr != nil {
		return nil, errors.Join(err, goErr)
	}
	b.Warnings = []string{fmt.Sprintf("using the pure Go backend, which is many times slower, because XLA's CPU plugin could not be had: %v. "+
		"Connect to PyPI once, or set PIP_INDEX_URL to a mirror, or set GOMLX_BACKEND=xla:/path/to/plugin.so", err)}
	return b, nil
}

func (m machine) fastestXLA(ctx context.Context) (*Backend, error) {
	var warnings []string
	if m.hasGPU() {
		b, err := m.open(ctx, "xla:cuda")
		if err == nil {
			return b, nil
		}
		warnings = []string{fmt.Sprintf("using the CPU although there is an NVIDIA card: %v. "+
			"The CUDA plugin needs driver 580 or later; set GOMLX_BACKEND=xla:cpu to stop trying", err)}
	}
	b, err := m.open(ctx, "xla:cpu")
	if err != nil {
		return nil, err
	}
	b.Warnings = warnings
	return b, nil
}

func (m machine) open(ctx context.Context, label string) (b *Backend, err error) {
	defer func() { // GoMLX panics on an unknown name
		if cause := recover(); cause != nil {
			b, err = nil, fmt.Errorf("%v", cause)
		}
	}()
	// GoMLX's installer needs GitHub, and fails without it even when a good plugin is at hand.
	xla.EnableAutoInstall(false)
	config := label
	switch label {
	case "xla":
		return m.fastestXLA(ctx)
	case "xla:cuda":
		config, err = m.cuda(ctx)
	case "xla:cpu":
		config, err = m.cpu(ctx)
	}
	if err != nil {
		return nil, err
	}
	if name, options, _ := strings.Cut(config, ":"); name == "go" {
		// Operations run side by side can fill the backend's pool of workers, and then all wait for a worker.
		config = "go:ops_sequential," + options
	}
	var inner backends.Backend
	if plugin, isXLA := strings.CutPrefix(config, "xla:"); isXLA && label == "xla:cpu" {
		_, pinned := cpuWheels[platform]
		inner, err = openCPU(plugin, pinned)
	} else {
		inner, err = backends.NewWithConfig(config)
	}
	if err != nil {
		return nil, err
	}
	return &Backend{Backend: inner, Label: label}, nil
}

const platform = runtime.GOOS + "/" + runtime.GOARCH

// cpuConfig installs the pinned PyPI plugin on Linux. Elsewhere only GoMLX's installer has one.
func cpuConfig(ctx context.Context) (string, error) {
	pinned, ok := cpuWheels[platform]
	if !ok {
		return "xla:cpu", xla.AutoInstall()
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	path, err := pinned.install(ctx, indexURL(), filepath.Join(cache, "scoreflow", "pjrt"))
	return "xla:" + path + ",shared_buffers", err
}
