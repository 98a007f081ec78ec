package plots

import (
	"log"
	"os"
	"testing"
)

// TestMain keeps tests and examples out of the user's cache of runs.
func TestMain(m *testing.M) {
	if err := os.Setenv("SCOREFLOW_CACHE", "off"); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

// slow leaves a test out of go test -short.
func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}
