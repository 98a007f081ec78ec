package backend

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const cardsVariable = "CUDA_VISIBLE_DEVICES"

// TakeCard leaves the process one of the NVIDIA cards that it can see, by its number among the processes of its machine.
// Call it before Open.
func TakeCard(process int) error {
	list, limited := os.LookupEnv(cardsVariable)
	cards := strings.Split(list, ",")
	if !limited {
		devices, _ := filepath.Glob("/dev/nvidia[0-9]*") // the pattern is valid
		cards = nil
		for i := range devices {
			cards = append(cards, strconv.Itoa(i))
		}
	}
	if len(cards) < 2 {
		return nil
	}
	return os.Setenv(cardsVariable, cards[process%len(cards)])
}
