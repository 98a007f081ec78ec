// Package store writes files so that a reader sees all of one or none, and keeps a folder of them within a size.
package store

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/gob"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"
)

// WriteAtomically replaces the file at path by what write produces. On an error the old file stays.
func WriteAtomically(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path+"."+rand.Text()+".tmp", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	buffered := bufio.NewWriterSize(file, 1<<20)
	if err := cmp.Or(write(buffered), buffered.Flush(), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// Trim deletes the oldest files of folder whose names match ours, until those left fit in limit bytes. The file keep stays.
// So does one that is being written, unless the limit is negative; one that a dead process left half written goes.
func Trim(folder string, ours *regexp.Regexp, limit float64, keep string) error {
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var files []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && ours.MatchString(entry.Name()) {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	used := 0.0
	for _, file := range files {
		used += float64(file.Size())
		remove := used > limit
		if filepath.Ext(file.Name()) == ".tmp" && limit >= 0 {
			remove = time.Since(file.ModTime()) > time.Hour
		}
		if remove && file.Name() != keep {
			if err := os.Remove(filepath.Join(folder, file.Name())); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}

// Encode turns a value into bytes that only the same source code need read back, as those of a checkpoint.
func Encode[T any](value T) ([]byte, error) {
	var buffer bytes.Buffer
	err := gob.NewEncoder(&buffer).Encode(value)
	return buffer.Bytes(), err
}

// Decode undoes Encode.
func Decode[T any](data []byte) (value T, err error) {
	err = gob.NewDecoder(bytes.NewReader(data)).Decode(&value)
	return value, err
}
