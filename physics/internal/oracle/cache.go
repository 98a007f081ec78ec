package oracle

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
)

// edition is part of every key. Raise it when Solve's answers change.
const edition = 1

// Cache is a folder of answers, in the corpus's format. It is made when first needed.
type Cache string

// Solve returns the answer kept for the same text, start and horizon. If there is none to be read, it finds and keeps one.
func (folder Cache) Solve(c Case) (Answer, error) {
	key := sha256.Sum256(fmt.Appendf(nil, "%d %q %v %v %v", edition, c.Text, c.Means, c.Deviation, c.T))
	path := filepath.Join(string(folder), fmt.Sprintf("%x.json", key))
	if kept, err := Read(path); err == nil && kept.Text == c.Text {
		return kept.Answer, nil
	}
	answer, err := Solve(c)
	if err != nil {
		return Answer{}, err
	}
	return answer, Solved{c, answer}.Write(path)
}

// Read returns the case and the answer in a file. The case has no Equations.
func Read(path string) (s Solved, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return Solved{}, err
	}
	if err := json.Unmarshal(data, &s); err != nil {
		return Solved{}, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// Write saves the case and its answer, whole or not at all, and makes the file's folder if need be.
func (s Solved) Write(path string) error {
	data, err := json.Marshal(s)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return renameio.WriteFile(path, append(data, '\n'), 0o644)
}
