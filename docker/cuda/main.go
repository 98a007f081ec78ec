//go:build linux && amd64

// Cuda installs a pinned CUDA plugin and NVIDIA's libraries where GoMLX looks for them. It needs no card.
package main

import (
	"log"

	"github.com/gomlx/go-xla/pkg/installer"
)

func main() {
	if err := installer.CudaInstall("cuda13", "0.10.2", "/usr/local/lib/go-xla", false, installer.Quiet); err != nil {
		log.Fatal(err)
	}
}
