package backend

import (
	"errors"
	"os"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/xla"
	"github.com/gomlx/gomlx/pkg/core/graph"
)

const (
	flagsVariable = "XLA_FLAGS"
	// pinnedFlags suit the pinned plugin: its older emitters compile a third faster, and by default it leaves AVX-512 half unused.
	pinnedFlags = "--xla_cpu_use_fusion_emitters=false --xla_cpu_prefer_vector_width=512 "
)

// openCPU opens XLA's CPU plugin. The user's own flags come after ours, and so prevail.
func openCPU(plugin string, pinned bool) (_ backends.Backend, err error) {
	keepFreedMemory()
	if own, set := os.LookupEnv(flagsVariable); pinned {
		err = os.Setenv(flagsVariable, pinnedFlags+own)
		defer func() { // another XLA in a child process may not know them
			if err = errors.Join(err, os.Setenv(flagsVariable, own)); !set {
				err = errors.Join(err, os.Unsetenv(flagsVariable))
			}
		}()
	}
	// By default the plugin poses as four devices and starts a thread for each, which crowds a smaller machine.
	b, failure := xla.NewWithOptions(plugin, pjrt.NamedValuesMap{"cpu_device_count": int64(1)})
	if err = errors.Join(err, failure); err != nil {
		return nil, err
	}
	g := graph.NewGraph(b, "flags") // XLA reads its flags once, when it first compiles
	defer g.Finalize()
	g.Compile(graph.Const(g, 0.0))
	return b, nil
}
