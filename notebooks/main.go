// Notebooks runs the project's GoNB notebooks, or opens them in JupyterLab.
// It installs what they need in a private folder of the user's cache.
package main

import (
	"cmp"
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

	"github.com/google/renameio/v2"
)

const usage = `usage:
  go run ./notebooks [FLAG…] [NAME…]         run the paper's notebooks, or those named, into their folder's output
  go run ./notebooks [FLAG…] all             run every notebook
  go run ./notebooks [FLAG…] lab [OPTION…]   open JupyterLab; options such as --port=8890 go to Jupyter
  go run ./notebooks setup                   only install, for later use without a network

`

// paper lists the notebooks that run by default.
var paper = []string{"harmonic", "spheres", "swimmer"}

func main() {
	update := flag.Bool("update", false, "also write the outputs into the notebooks themselves")
	folder := flag.String("dir", "", "a `folder` of your own, which gets a copy of each notebook that it lacks; by default notebooks, in the checkout or else here")
	flag.Usage = func() {
		fmt.Fprint(os.Stderr, usage)
		flag.PrintDefaults()
	}
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, flag.Args(), *folder, *update)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, arguments []string, folder string, update bool) error {
	root, checkout, err := moduleRoot(ctx)
	if err != nil {
		return err
	}
	if slices.Equal(arguments, []string{"setup"}) {
		_, err := setUp(ctx, root, true)
		return err
	}
	bundled := filepath.Join(root, "notebooks")
	if folder == "" && checkout {
		folder = bundled
	}
	if folder, err = furnish(cmp.Or(folder, "notebooks"), bundled); err != nil {
		return fmt.Errorf("cannot keep notebooks in %s (%w); choose a writable folder by -dir", folder, err)
	}
	lab := len(arguments) > 0 && arguments[0] == "lab"
	var names []string
	if !lab {
		if names, err = choose(folder, arguments); err != nil {
			return err
		}
	}
	j, err := setUp(ctx, root, lab)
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

// furnish makes a folder for notebooks and their output, copies into it the bundled ones that it lacks, and returns its absolute path.
func furnish(folder, bundled string) (string, error) {
	if err := os.MkdirAll(filepath.Join(folder, "output"), 0o777); err != nil {
		return folder, err
	}
	names, err := choose(bundled, []string{"all"})
	for _, name := range names {
		target := filepath.Join(folder, name+".ipynb")
		if _, missing := os.Lstat(target); missing != nil && err == nil {
			var document []byte
			if document, err = os.ReadFile(filepath.Join(bundled, name+".ipynb")); err == nil {
				err = replaceFile(target, document)
			}
		}
	}
	if err != nil {
		return folder, err
	}
	return filepath.Abs(folder)
}

// replaceFile writes atomically.
func replaceFile(path string, data []byte) error {
	return renameio.WriteFile(path, data, 0o666, renameio.WithTempDir(filepath.Dir(path)))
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
