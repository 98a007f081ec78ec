//go:build browser

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

// startLab returns the address, with its token, at which go run ./notebooks lab serves folder.
func startLab(t *testing.T, folder string) (host, token string) {
	cmd := exec.Command("go", "run", ".", "-dir", folder, "lab", "--no-browser", "--LabApp.expose_app_in_browser=True")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) // it may have ended
		_ = cmd.Wait()
	})
	var said string
	for lines := bufio.NewScanner(log); lines.Scan(); said += lines.Text() + "\n" {
		if match := regexp.MustCompile(`(http://localhost:\d+)/lab\?token=(\w+)`).FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return match[1], match[2]
		}
	}
	t.Fatal("JupyterLab did not start:\n", said)
	return "", ""
}

// page is a tab of headless Chromium.
type page struct {
	*testing.T
	ctx context.Context
}

func openPage(t *testing.T, address string) page {
	ctx, cancel := chromedp.NewExecAllocator(t.Context(), append(chromedp.DefaultExecAllocatorOptions[:], chromedp.WindowSize(1200, 2400))...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	// JupyterLab has no current notebook in a tab without the focus.
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	if err := errors.Join(err, chromedp.Do(ctx, chromedp.Navigate(address))); err != nil {
		t.Fatal(err)
	}
	return page{t, ctx}
}

// await waits for a JavaScript condition.
func (p page) await(condition string) {
	p.Helper()
	for deadline := time.Now().Add(3 * time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if met, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")")); err == nil && met {
			return
		}
	}
	text, _ := chromedp.Run(p.ctx, chromedp.Evaluate[string]("document.body.innerText"))
	p.Fatalf("never %s, on the page\n%s", condition, text)
}

func (p page) do(statement string) { p.await("(" + statement + ", true)") }

func (p page) command(name, arguments string) {
	p.do(fmt.Sprintf("jupyterapp.commands.execute(%q, %s)", name, arguments))
}

const (
	current = "jupyterapp.shell.currentWidget"
	ready   = current + ".sessionContext.session.kernel.connectionStatus == 'connected'"
	idle    = current + ".sessionContext.session.kernel.status == 'idle'"
	midway  = "[..." + current + ".node.querySelectorAll('progress')].some(bar => bar.value > 0 && bar.value < 1)"
)

func shows(text string) string {
	return fmt.Sprintf("[...%s.node.querySelectorAll('.jp-OutputArea')].some(area => area.innerText.includes(%q))", current, text)
}

// longSolve prints the step that it begins with, and writes no checkpoint until it is interrupted.
const longSolve = `%noautoget
import (
	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/plots"
	"github.com/scoreflow-go/scoreflow/sbtm"
)
%%
ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt)
p, bar, begun := physics.Swimmer(), plots.ProgressBar(), false
p.T = 1e4
_, err := sbtm.Solve(ctx, p.Problem(), &sbtm.Settings{Checkpoints: time.Hour, Progress: func(p sbtm.Progress) {
	if bar(p); p.Steps > 0 && !begun {
		begun = true
		fmt.Printf("began with step %d.\n", p.Steps)
	}
}})
fmt.Println(err)`

func TestJupyterLab(t *testing.T) {
	folder, cache := filepath.Join(t.TempDir(), "my notebooks"), t.TempDir()
	t.Setenv("SCOREFLOW_CACHE", cache)
	host, token := startLab(t, folder)
	p := openPage(t, host+"/lab/tree/quickstart.ipynb?reset&token="+token)

	p.await(ready)
	p.command("notebook:clear-all-cell-outputs", "{}")
	p.await("!document.querySelector('.jp-OutputArea img, progress')")
	p.command("notebook:run-all-cells", "{}")
	p.await("document.querySelector('.jp-OutputArea progress')")
	p.await("document.querySelector('.jp-OutputArea img').naturalWidth > 300")
	p.await("JSON.stringify(" + current + ".model.toJSON()).includes('The run agrees with the SDE')")

	p.command("notebook:create-new", "{kernelName: 'gonb'}")
	p.await(current + ".title.label == 'Untitled.ipynb' && " + ready)
	source, _ := json.Marshal(longSolve)
	p.do(current + ".model.cells.get(0).sharedModel.setSource(" + string(source) + ")")
	p.command("notebook:run-cell", "{}")
	p.await(shows("began with step 1.") + " && " + midway)
	p.command("notebook:interrupt-kernel", "{}")
	p.await(shows("context canceled") + " && " + idle)

	checkpoints, _ := filepath.Glob(filepath.Join(cache, "*.checkpoint.npz"))
	if _, err := os.Stat(filepath.Join(folder, "Untitled.ipynb")); err != nil || len(checkpoints) != 1 {
		t.Fatalf("the new notebook gives %v, and the checkpoints are %v", err, checkpoints)
	}
	kept, err := sbtm.Load(checkpoints[0])
	if err != nil {
		t.Fatal(err)
	}
	p.command("notebook:run-cell", "{}")
	p.await(shows(fmt.Sprintf("began with step %d.", kept.Steps+1)))
	p.command("notebook:interrupt-kernel", "{}")
	p.await(idle)
}
