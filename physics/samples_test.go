package physics

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"gonum.org/v1/gonum/mat"

	"github.com/scoreflow-go/scoreflow/sbtm"
)

func readText(t *testing.T, content string, names ...string) (sbtm.Start, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "samples")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadSamples(path, sbtm.System{Dim: len(names), Names: names})
}

// array returns a .npy file.
func array[T float64 | float32](header string, order binary.ByteOrder, values ...T) string {
	var file bytes.Buffer
	header = "{'descr': " + header + ", }\n"
	fmt.Fprintf(&file, "\x93NUMPY\x01\x00%c\x00%s", len(header), header)
	_ = binary.Write(&file, order, values)
	return file.String()
}

func TestSamplesAsPeopleSaveThem(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune("x\tθ₁\r\n1.5\t-2\r\n1250.25\t0.125\r\n")) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	want := sbtm.Samples(mat.NewDense(2, 2, []float64{1.5, -2, 1250.25, 0.125}))
	for _, content := range []string{
		"1.5,-2\n1250.25,0.125", "x,θ1\n1.5,-2\n1250.25,0.125\n", string(wide),
		"\ufeffRun 7, 2024\r\n\r\n\"theta_1\",note,X (m)\r\n−2,\"a, b\",1.5\r\n,,\r\n1.25E-01,,\"1,250.25\"\r\n",
		"sep=;\nStart samples;;\nx;θ1;\n1,5;-2;\n;;\n1.250,25;0,125;\n",
		"Samples of 2024\n1,5;-2\n1 250,25;0,125\n", "\"1,5\",-2\n\"1250,25\",\"0,125\"",
		",x,θ1\n0,1.5,-2\n1,1250.25,0.125\n", ",,\n,1.5,-2\n,1250.25,0.125\n",
		"# x θ1\n  1.5e+00   -2.0\n# more\n1250.25 .125\n", "1.5, -2\r1250.25, 0.125\r",
		array("'<f8', 'fortran_order': False, 'shape': (2, 2)", binary.LittleEndian, 1.5, -2, 1250.25, 0.125),
		array[float32]("'>f4', 'fortran_order': True, 'shape': (2, 2)", binary.BigEndian, 1.5, 1250.25, -2, 0.125),
	} {
		t.Run(fmt.Sprintf("%.30s", content), func(t *testing.T) {
			if got, err := readText(t, content, "x", "θ1"); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%q is misread: %v", content, err)
			}
		})
	}
	want = sbtm.Samples(mat.NewDense(2, 1, []float64{1.5, -2.25}))
	for _, content := range []string{"1,5\n-2,25\n", "x\n1,5\n-2,25\n", "position\n1.5\n-2.25", "id,x\n1,1.5\n2,-2.25", array("'<f8', 'fortran_order': False, 'shape': (2,)", binary.LittleEndian, 1.5, -2.25)} {
		t.Run(fmt.Sprintf("%.30s", content), func(t *testing.T) {
			if got, err := readText(t, content, "x"); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%q is misread: %v", content, err)
			}
		})
	}
}

func TestHeadingsSettleWhatACommaIs(t *testing.T) {
	if got, err := readText(t, "id,x\n0,15\n1,22\n", "x"); err != nil || !reflect.DeepEqual(got, sbtm.Samples(mat.NewDense(2, 1, []float64{15, 22}))) {
		t.Errorf("the commas should part the cells: %v", err)
	}
}

func TestBadSamplesAreNamed(t *testing.T) {
	for content, want := range map[string]string{
		"":                    "no row of numbers",
		"x,v\n":               "no samples",
		"x,vel\n1,2\n":        `no column for v; the nearest heading is "vel"`,
		"x,v,x\n1,2,3\n":      "several columns for x",
		"x,v\n1,2\n3,\n":      "line 3, column 2 is empty",
		"1,2\n3,NaN\n":        `line 2, column 2 holds "NaN"`,
		"nan,2\n3,4\n":        `line 1, column 1 holds "nan"`,
		"x,v\n#N/A,2\n":       `holds "#N/A"`,
		"x,v\n1,2\nTotal,2\n": `line 3, column 1 holds "Total"`,
		"1,2,3\n4,5,6\n":      "3 columns, but the system has 2",
		"x,v\n1,5,2,5\n":      "only 2 headings",
		"1.5;2\n2,5;1\n":      "use one kind",
		"1,250;2\n":           "may be a decimal one",
		"PK\x03\x04":          "save the table as CSV",
		"\x93NUMPY\x01":       "damaged",
		array("'<f8', 'fortran_order': False, 'shape': (1, 3)", binary.LittleEndian, 1., 2, 3):           "shape [1 3]",
		array("'<f8', 'fortran_order': False, 'shape': (2, 2)", binary.LittleEndian, 1., 2, 3):           "too short",
		array("'<f8', 'fortran_order': False, 'shape': (99999999999999, 2)", binary.LittleEndian, 1., 2): "too short",
		array("'|O', 'fortran_order': False, 'shape': (1, 2)", binary.LittleEndian, 1., 2):               "float64",
	} {
		t.Run(want, func(t *testing.T) {
			kind := sbtm.ErrInput
			if want == "damaged" || want == "too short" {
				kind = sbtm.ErrDamaged
			}
			if _, err := readText(t, content, "x", "v"); !errors.Is(err, kind) || !strings.Contains(err.Error(), want) {
				t.Errorf("%q gives the error %v; want %v that says %q", content, err, kind, want)
			}
		})
	}
}

func TestSpoiltArraysAreNeverBugs(t *testing.T) {
	whole := array("'<f8', 'fortran_order': False, 'shape': (2, 2)", binary.LittleEndian, 1., 2, 3, 4)
	for i := len("\x93NUMPY"); i < len(whole); i++ {
		if _, err := readText(t, whole[:i], "x", "v"); !errors.Is(err, sbtm.ErrDamaged) {
			t.Errorf("the first %d bytes give %v", i, err)
		}
		for _, b := range []string{"\x00", "\x02", "\n", "(", "'", "9"} {
			if _, err := readText(t, whole[:i]+b+whole[i+1:], "x", "v"); err != nil && !errors.Is(err, sbtm.ErrDamaged) && !errors.Is(err, sbtm.ErrInput) {
				t.Errorf("%q at byte %d gives %v", b, i, err)
			}
		}
	}
}
