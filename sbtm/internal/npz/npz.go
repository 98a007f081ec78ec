// Package npz reads and writes NumPy archives of float64 arrays and text.
//
// It streams arrays piece by piece and stores them uncompressed, so that a large run needs no second copy in
// memory and opens at the speed of the disk. The libraries for the format do neither for arrays of three axes.
package npz

import (
	"archive/zip"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"codeberg.org/sbinet/npyio/npy"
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

const magic = "\x93NUMPY\x01\x00"

// epoch dates every entry, so that equal runs give equal files.
var epoch = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)

func (w *Writer) write(entry io.Writer, data []byte) {
	if w.err == nil {
		_, w.err = entry.Write(data)
	}
}

// Reader reads an archive.
type Reader struct {
	archive *zip.Reader
	size    int64
}

// NewReader opens the archive of the given size.
func NewReader(r io.ReaderAt, size int64) (*Reader, error) {
	archive, err := zip.NewReader(r, size)
	return &Reader{archive, size}, err
}

// open returns an entry after its header.
func (r *Reader) open(name string) (entry io.ReadCloser, header npy.Header, err error) {
	defer func() { // npy panics on some malformed headers
		if recover() != nil {
			err = fmt.Errorf("%s has a malformed header", name)
		}
	}()
	if entry, err = r.archive.Open(name + ".npy"); err != nil {
		return nil, header, fmt.Errorf("it has no array %q", name)
	}
	start := make([]byte, len(magic)) // later versions may claim a header of 4 GB
	if _, err := io.ReadFull(entry, start); err != nil || string(start) != magic {
		return nil, header, fmt.Errorf("%s is not an array of .npy version 1.0", name)
	}
	parsed, err := npy.NewReader(io.MultiReader(strings.NewReader(magic), entry))
	if err != nil {
		return nil, header, fmt.Errorf("%s: %w", name, err)
	}
	return entry, parsed.Header, nil
}

// Floats reads a float64 array. Each length of want that is not negative must match its shape.
// An array that claims to be larger than the archive is refused before any memory is taken.
func (r *Reader) Floats(name string, want ...int) (values []float64, shape []int, err error) {
	entry, header, err := r.open(name)
	if err != nil {
		return nil, nil, err
	}
	defer entry.Close()
	shape, count := header.Descr.Shape, 1.0
	fits := strings.Trim(header.Descr.Type, "'") == "<f8" && !header.Descr.Fortran && len(shape) == len(want)
	for axis, length := range shape {
		fits = fits && length >= 0 && (want[axis] < 0 || want[axis] == length)
		count *= float64(length)
	}
	if !fits {
		return nil, nil, fmt.Errorf("%s has the wrong type or shape, %s %v", name, header.Descr.Type, shape)
	}
	if 8*count > float64(r.size) {
		return nil, nil, fmt.Errorf("%s claims the shape %v, which is more than the file holds", name, shape)
	}
	values = make([]float64, int(count))
	buffer := make([]byte, 1<<16)
	for rest := values; len(rest) > 0; {
		chunk := min(len(rest), len(buffer)/8)
		if _, err := io.ReadFull(entry, buffer[:8*chunk]); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", name, err)
		}
		for i := range chunk {
			rest[i] = math.Float64frombits(binary.LittleEndian.Uint64(buffer[8*i:]))
		}
		rest = rest[chunk:]
	}
	if _, err := entry.Read(buffer); err != io.EOF { // the checksum is tested at the end
		return nil, nil, fmt.Errorf("%s is damaged", name)
	}
	return values, shape, nil
}

// Text reads a byte string.
func (r *Reader) Text(name string) ([]byte, error) {
	entry, _, err := r.open(name)
	if err != nil {
		return nil, err
	}
	defer entry.Close()
	return io.ReadAll(io.LimitReader(entry, r.size))
}
