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
