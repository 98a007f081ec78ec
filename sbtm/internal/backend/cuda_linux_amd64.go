package backend

import (
	"context"
	"path/filepath"

	"github.com/gomlx/go-xla/pkg/installer"
	"github.com/gomlx/go-xla/pkg/pjrt"
)

// cudaConfig uses a CUDA plugin on the search path, or has go-xla install JAX's with NVIDIA's libraries.
func cudaConfig(context.Context) (string, error) {
	if path, found := pjrt.AvailablePlugins()["cuda"]; found {
		return "xla:" + path, nil
	}
	lib, err := installer.DefaultHomeLibPath()
	if err != nil {
		return "", err
	}
	folder := filepath.Join(lib, "go-xla")
	err = installer.CudaAutoInstall(folder, true, installer.Quiet)
	return "xla:" + filepath.Join(folder, "nvidia", installer.NVIDIAPJRTPluginFileName), err
}
