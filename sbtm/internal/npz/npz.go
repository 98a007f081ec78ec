// Package npz reads and writes NumPy archives of float64 arrays and text.
//
// It streams arrays piece by piece and stores them uncompressed, so that a large run needs no second copy in
// memory and opens at the speed of the disk. The libraries for the format do neither for arrays of three axes.
package npz

import (
	"archive/zip"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/scoreflow-go/scoreflow/sbtm/npy"
)

// Writer writes an archive. Its first error sticks, and Close returns it.
type Writer struct {
	archive *zip.Writer
	err     error
}

// NewWriter starts an archive on w.
func NewWriter(w io.Writer) *Writer { return &Writer{archive: zip.NewWriter(w)} }

// Floats writes an array of the given shape, whose values are the pieces laid end to end.
func (w *Writer) Floats(name string, shape []int, pieces ...[]float64) {
	entry := w.create(name, "<f8", shape)
	var buffer []byte
	for _, piece := range pieces {
		buffer = buffer[:0]
		for _, value := range piece {
			buffer = binary.LittleEndian.AppendUint64(buffer, math.Float64bits(value))
		}
		w.write(entry, buffer)
	}
}

// Text writes a byte string, which NumPy gives back by .item().
func (w *Writer) Text(name string, text []byte) {
	w.write(w.create(name, fmt.Sprintf("|S%d", len(text)), nil), text)
}

// Close ends the archive.
func (w *Writer) Close() error { return cmp.Or(w.err, w.archive.Close()) }

// create writes the header of .npy version 1.0, padded so that the data is aligned to 64 bytes.
func (w *Writer) create(name, kind string, shape []int) (entry io.Writer) {
	if w.err != nil {
		return nil
	}
	entry, w.err = w.archive.CreateHeader(&zip.FileHeader{Name: name + ".npy", Method: zip.Store, Modified: epoch})
	var tuple strings.Builder
	for _, length := range shape {
		fmt.Fprintf(&tuple, "%d, ", length)
	}
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", kind, strings.TrimSuffix(tuple.String(), " "))
	header += strings.Repeat(" ", 63-(len(magic)+2+len(header))%64) + "\n"
	w.write(entry, append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(header))), header...))
	return entry
}

const magic = npy.Magic + "\x01\x00"

// epoch dates every entry, so that equal runs give equal files.
var epoch = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)

func (w *Writer) write(entry io.Writer, data []byte) {
	if w.err == nil {
		_, w.err = entry.Write(data)
	}
}

// Reader reads an archive, also one that NumPy has saved again or compressed.
type Reader struct {
	archive *zip.Reader
	most    int64 // the bytes that an entry may unpack to
}

// A compressed entry may be so many times larger than its archive, or else small. Samples hardly compress, but a hostile file would fill the memory.
const mostInflation, smallEntry = 100, 64 << 20

// NewReader opens the archive of the given size.
func NewReader(r io.ReaderAt, size int64) (*Reader, error) {
	archive, err := zip.NewReader(r, size)
	return &Reader{archive, max(smallEntry, mostInflation*size)}, err
}

// open returns an entry after its header, and its whole size.
func (r *Reader) open(name string) (entry fs.File, header npy.Header, size int64, err error) {
	if entry, err = r.archive.Open(name + ".npy"); err != nil {
		return nil, header, 0, fmt.Errorf("it has no array %q", name)
	}
	info, err := entry.Stat()
	if err == nil && uint64(info.Size()) > uint64(r.most) {
		err = fmt.Errorf("it would unpack to over %d times the file's size", mostInflation)
	}
	if err == nil {
		header, err = npy.ReadHeader(entry)
	}
	if err != nil {
		return nil, header, 0, fmt.Errorf("%s: %w", name, cmp.Or(err, entry.Close()))
	}
	return entry, header, info.Size(), nil
}

// Floats reads a float64 array. Each length of want that is not negative must match its shape.
// An array that claims to be larger than its entry is refused before any memory is taken.
func (r *Reader) Floats(name string, want ...int) (values []float64, shape []int, err error) {
	entry, header, size, err := r.open(name)
	if err != nil {
		return nil, nil, err
	}
	defer entry.Close()
	if header.Kind() != "f8" || !slices.EqualFunc(header.Shape, want, func(length, wanted int) bool { return wanted < 0 || length == wanted }) {
		return nil, nil, fmt.Errorf("%s has the wrong type or shape, %s %v", name, header.Type, header.Shape)
	}
	if !(header.Bytes() <= float64(size)) {
		return nil, nil, fmt.Errorf("%s claims the shape %v, which is more than the file holds", name, header.Shape)
	}
	if values, err = header.ReadValues(entry); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}
	if extra, err := entry.Read(make([]byte, 1)); extra > 0 || !errors.Is(err, io.EOF) { // the checksum is tested at the end
		return nil, nil, fmt.Errorf("%s is damaged", name)
	}
	return values, header.Shape, nil
}

// Text reads a byte string.
func (r *Reader) Text(name string) ([]byte, error) {
	entry, _, _, err := r.open(name)
	if err != nil {
		return nil, err
	}
	defer entry.Close()
	return io.ReadAll(entry) // which ends at the size that open has checked
}
