package rk

import (
	"math"
	"testing"
)

// A step that just spans the gap between two stops must be found again after a hard stretch has halved it.
func TestControllerRecoversTheFullStep(t *testing.T) {
	c := Controller{Size: 0.01, Order: 3}
	now, steps := 0.0, 0
	for stop := 1.0; stop <= 100; stop++ {
		for now != stop {
			to := c.Towards(now, stop)
			difficulty := 0.6
			if stop < 5 {
				difficulty = 20
			}
			steps++
			if c.Judge(to-now, difficulty*math.Pow(to-now, c.Order)) {
				now = to
			}
		}
	}
	if steps > 125 {
		t.Errorf("100 stops took %d steps", steps)
	}
}
