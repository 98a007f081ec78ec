//go:build !(linux && amd64)

package backend

import (
	"context"
	"errors"
)

func cudaConfig(context.Context) (string, error) {
	return "", errors.New("the CUDA plugin exists for Linux on x86-64 only")
}
