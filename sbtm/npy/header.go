// Package npy reads NumPy's .npy format, versions 1 to 3, from any writer.
//
// The format allows any Python literal of a dictionary as its header. The Go libraries for it read only the spelling that NumPy writes.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
)

// Magic begins every file, before two bytes of its version.
const Magic = "\x93NUMPY"

// Header describes an array.
type Header struct {
	// Type is NumPy's code for the elements, such as <f8, or a list of fields.
	Type    string
	Shape   []int
	fortran bool
}

// maxHeader is all that version 1 allows. Only records of thousands of fields need more.
const maxHeader = 1<<16 - 1

// ReadHeader reads up to the array's values.
func ReadHeader(r io.Reader) (Header, error) {
	var start struct {
		Magic        [len(Magic)]byte
		Major, Minor byte
	}
	if binary.Read(r, binary.LittleEndian, &start) != nil || string(start.Magic[:]) != Magic {
		return Header{}, errors.New("it does not begin as a .npy file")
	}
	var length [4]byte
	width, known := map[byte]int{1: 2, 2: 4, 3: 4}[start.Major]
	if !known {
		return Header{}, fmt.Errorf("its version is %d.%d", start.Major, start.Minor)
	}
	_, err := io.ReadFull(r, length[:width])
	size := binary.LittleEndian.Uint32(length[:])
	if err != nil || size > maxHeader {
		return Header{}, errors.New("its header's length is cut off or too great")
	}
	text := make([]byte, size)
	if _, err := io.ReadFull(r, text); err != nil {
		return Header{}, errors.New("its header is cut off")
	}
	return parse(string(text))
}

const quoted = `u?(?:'[^']*'|"[^"]*")`

var (
	dictionary = regexp.MustCompile(`(?s)^\s*\{\s*(.*)\}\s*(?:#.*)?$`)
	entry      = regexp.MustCompile(`(?s)^(` + quoted + `)\s*:\s*(` + quoted + `|True|False|\([^()]*\)|\[.*\])\s*(?:,\s*|$)`)
	tuple      = regexp.MustCompile(`^\(\s*(?:(?:\d+L?\s*,\s*)+(?:\d+L?\s*)?)?\)$`) // Python 2 marks its long integers
	digits     = regexp.MustCompile(`\d+`)
)

func unquoted(text string) string { return strings.Trim(strings.TrimPrefix(text, "u"), `'"`) }

func parse(text string) (Header, error) {
	malformed := fmt.Errorf("its header is %.100q", strings.TrimSpace(text))
	inside := dictionary.FindStringSubmatch(text)
	if inside == nil {
		return Header{}, malformed
	}
	values := map[string]string{}
	for rest := inside[1]; rest != ""; {
		match := entry.FindStringSubmatch(rest)
		if match == nil {
			return Header{}, malformed
		}
		values[unquoted(match[1])], rest = match[2], rest[len(match[0]):]
	}
	order := values["fortran_order"]
	h := Header{Type: unquoted(values["descr"]), fortran: order == "True"}
	if h.Type == "" || !h.fortran && order != "False" || !tuple.MatchString(values["shape"]) {
		return Header{}, malformed
	}
	for _, number := range digits.FindAllString(values["shape"], -1) {
		length, err := strconv.Atoi(number)
		if err != nil {
			return Header{}, malformed
		}
		h.Shape = append(h.Shape, length)
	}
	return h, nil
}
