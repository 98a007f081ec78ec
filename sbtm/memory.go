package sbtm

import (
	"fmt"
	"os"
	"runtime"
	"strings"
)

// checkMemory refuses a job that the machine cannot hold. The estimate leaves out the fits, whose number is not known.
func (j job) checkMemory() error {
	const (
		states     = 24 // arrays the size of the samples that a step, a snapshot and the collector hold at once
		leastBlock = 32
	)
	snapshots := 1
	if j.base != nil {
		snapshots = len(j.base.Snapshots)
	}
	for _, stop := range j.stops {
		if stop.snapshot {
			snapshots++
		}
	}
	width, size, dim := float64(j.model.Width()), float64(j.model.Size()), float64(j.model.Dim)
	if network := j.settings.neural(j.model); network != nil {
		width = 16 * float64(network.Width())
	}
	kept, working := j.settings.snapshotBytes(j.problem, snapshots), j.settings.snapshotBytes(j.problem, states)+8*width*leastBlock*float64(runtime.GOMAXPROCS(0))
	if j.model.UsesJacobian() || j.model.Varying {
		working += 8 * dim * dim * float64(j.settings.Samples)
	}
	if j.dynamics == Flow && j.settings.Network == nil {
		working += 4 * 8 * size * size
	}
	if limit := machineMemory(); kept+working > limit {
		return fmt.Errorf("the run would take about %.3g GiB, of which %.3g for its snapshots, and the machine has %.3g; "+
			"lower Settings.Samples or Settings.Features, or ask for fewer Settings.Times", (kept+working)/(1<<30), kept/(1<<30), limit/(1<<30))
	}
	return nil
}

// machineMemory returns the bytes that Linux and the process's control groups allow. Elsewhere it guesses 64 GiB.
func machineMemory() float64 {
	number := func(path, format string, otherwise float64) float64 {
		text, _ := os.ReadFile(path) // a missing file sets no limit
		var value float64
		if _, err := fmt.Sscanf(string(text), format, &value); err != nil {
			return otherwise
		}
		return value
	}
	limit := 1024 * number("/proc/meminfo", "MemTotal: %f", 64<<20)
	limit = min(limit, number("/sys/fs/cgroup/memory/memory.limit_in_bytes", "%f", limit))
	groups, _ := os.ReadFile("/proc/self/cgroup")
	_, own, _ := strings.Cut(string(groups), "0::")
	folder := "/sys/fs/cgroup"
	for part := range strings.SplitSeq(strings.TrimSpace(own), "/") {
		folder += part + "/"
		limit = min(limit, number(folder+"memory.max", "%f", limit))
	}
	return limit
}
