package npy

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
)

func file(version byte, header string) *bytes.Buffer {
	length := binary.LittleEndian.AppendUint32(nil, uint32(len(header)))
	if version == 1 {
		length = length[:2]
	}
	return bytes.NewBuffer(slices.Concat([]byte(Magic), []byte{version, 0}, length, []byte(header)))
}

func TestAnySpellingOfAHeader(t *testing.T) {
	for text, want := range map[string]string{
		"{'descr': '<f8', 'fortran_order': False, 'shape': (5000,), }    \n":           "f8 [5000]",
		"{'descr': '<f8', 'fortran_order': False, 'shape': (5000,)}\n":                 "f8 [5000]",
		`{"shape":(50,20),"descr":"<f4","fortran_order":True}`:                         "f4 [50 20]",
		"{ u'fortran_order' : False,\n u'shape' : ( 7L , 2L , ), u'descr' : u'<d' }":   "f8 [7 2]",
		"{'descr': '|S12', 'fortran_order': False, 'shape': ()} # text\n":              "S12 []",
		"{'descr': [('θ', '<f8', (2,))], 'fortran_order': False, 'shape': (3,)}":       "[('θ', '<f8', (2,))] [3]",
		"{'descr': '<f8', 'fortran_order': False, 'shape': (5000)}":                    "",
		"{'descr': '<f8', 'fortran_order': False, 'shape': (-1, 2)}":                   "",
		"{'descr': '<f8', 'fortran_order': False, 'shape': (5 0,)}":                    "",
		"{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999999999999, 2)}": "",
		"{'descr': '<f8', 'shape': (2,)}":                                              "",
		"{'descr': '<f8' 'fortran_order': False, 'shape': (2,)}":                       "",
	} {
		for version := range byte(3) {
			h, err := ReadHeader(file(version+1, text))
			if got := fmt.Sprint(h.Kind(), " ", h.Shape); (err != nil) != (want == "") || err == nil && got != want {
				t.Errorf("%s in version %d gives %s, %v", text, version+1, got, err)
			}
		}
	}
}

func TestValuesOfAnyTypeAndOrder(t *testing.T) {
	want := []float64{1, 2, 3, 4, 5, -6}
	for header, stored := range map[string]any{
		"'<f8', 'fortran_order': False": want,
		"'>f8', 'fortran_order': True":  []float64{1, 4, 2, 5, 3, -6},
		"'<f4', 'fortran_order': False": []float32{1, 2, 3, 4, 5, -6},
		"'>i2', 'fortran_order': False": []int16{1, 2, 3, 4, 5, -6},
		"'|i1', 'fortran_order': False": []int8{1, 2, 3, 4, 5, -6},
	} {
		data := file(1, "{'shape': (2, 1, 3), 'descr': "+header+"}")
		var order binary.ByteOrder = binary.LittleEndian
		if header[1] == '>' {
			order = binary.BigEndian
		}
		if err := binary.Write(data, order, stored); err != nil {
			t.Fatal(err)
		}
		h, _ := ReadHeader(data)
		if _, err := h.ReadValues(bytes.NewReader(data.Bytes()[1:])); err == nil {
			t.Errorf("%s may lack a byte", header)
		}
		if got, err := h.ReadValues(data); !slices.Equal(got, want) {
			t.Errorf("%s gives %v, %v", header, got, err)
		}
	}
}
