// Notebooks runs the project's GoNB notebooks, or opens them in JupyterLab.
// It installs what they need in a private folder of the user's cache.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

const usage = `usage:
  go run ./notebooks [-update] [NAME…]   run the paper's notebooks, or those named, into notebooks/output
  go run ./notebooks [-update] all       run every notebook
  go run ./notebooks lab [OPTION…]       open JupyterLab; options such as --port=8890 go to Jupyter

`

// paper lists the notebooks that run by default.
var paper = []string{"harmonic", "spheres", "swimmer"}

func main() {
	update := flag.Bool("update", false, "also write the outputs into the notebooks in the checkout")
	flag.Usage = func() {
		fmt.Fprint(os.Stderr, usage)
		flag.PrintDefaults()
	}
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, flag.Args(), *update)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, arguments []string, update bool) error {
	root, err := moduleRoot(ctx)
	if err != nil {
		return err
	}
	folder := filepath.Join(root, "notebooks")
	lab := len(arguments) > 0 && arguments[0] == "lab"
	var names []string
	if !lab {
		if names, err = choose(folder, arguments); err != nil {
			return err
		}
	}
	j, err := setUp(ctx, root)
	if err != nil {
		return err
	}
	if lab {
		return j.lab(ctx, folder, arguments[1:])
	}
	var failures []error
	for _, name := range names {
		if err := j.execute(ctx, folder, name, update); ctx.Err() != nil {
			return errors.New("interrupted")
		} else if err != nil {
			failures = append(failures, err)
		}
	}
	return errors.Join(failures...)
}

// choose checks names against the notebooks in folder, before any time goes into setting up.
func choose(folder string, arguments []string) ([]string, error) {
	if len(arguments) == 0 {
		return paper, nil
	}
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var known, names []string
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".ipynb"); ok {
			known = append(known, name)
		}
	}
	if slices.Equal(arguments, []string{"all"}) {
		return known, nil
	}
	for _, argument := range arguments {
		name := strings.TrimSuffix(filepath.Base(argument), ".ipynb")
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no notebook %q; choose from %s, or all, and put flags first", argument, strings.Join(known, ", "))
		}
		names = append(names, name)
	}
	return names, nil
}
