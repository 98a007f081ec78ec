package plots

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scoreflow-go/scoreflow/physics"
	"github.com/scoreflow-go/scoreflow/sbtm"
)

func TestEqualRunsGiveEqualFiles(t *testing.T) {
	slow(t)
	folders := []string{t.TempDir(), t.TempDir()}
	for _, folder := range folders {
		run, err := sbtm.Solve(t.Context(), physics.MovingTrap().Problem(), &sbtm.Settings{Samples: 500, Seed: 9, NoCache: true})
		if err != nil {
			t.Fatal(err)
		}
		t.Setenv(folderVariable, folder)
		movie := Movie{Times: []float64{0.5, 1}, Frame: func(at float64) Figure { return Current(t.Context(), run, at) }}
		if err := errors.Join(movie.Frame(1).Show("current"), movie.Show("current")); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Second) // a date in a file would show
	}
	for _, extension := range []string{".png", ".svg", ".pdf", ".gif"} {
		t.Run(extension, func(t *testing.T) {
			first, err := os.ReadFile(filepath.Join(folders[0], "current"+extension))
			if second, _ := os.ReadFile(filepath.Join(folders[1], "current"+extension)); err != nil || !bytes.Equal(first, second) {
				t.Errorf("the %s files differ: %v", extension, err)
			}
		})
	}
	var runs []sbtm.Provenance
	record, err := os.ReadFile(filepath.Join(folders[0], "current.provenance.json"))
	if err := errors.Join(err, json.Unmarshal(record, &runs)); err != nil || len(runs) == 0 {
		t.Fatalf("the record is %q: %v", record, err)
	}
	if last := runs[len(runs)-1]; last.Settings.Seed != 9 || last.Backend == "" || last.Versions["go"] == "" {
		t.Errorf("the record is %s", record)
	}
}

func TestTitlesStayTextInSVG(t *testing.T) {
	const title = `</text><script>alert("$x$ & y")</script>`
	data, err := Grid(1, Series{Title: title, X: "a\x00\xffb", Curves: []Curve{{Label: title, X: []float64{0, 1}, Y: []float64{0, 1}}}}).render(".svg", printDPI)
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for decoder := xml.NewDecoder(bytes.NewReader(data)); err == nil; {
		var token xml.Token
		token, err = decoder.Token()
		if characters, ok := token.(xml.CharData); ok {
			text.Write(characters)
		}
	}
	if !errors.Is(err, io.EOF) || strings.Count(text.String(), title) != 2 {
		t.Errorf("the file gives %v, and the text %q", err, strings.Fields(text.String()))
	}
}
