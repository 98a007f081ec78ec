//go:build !linux

package backend

func keepFreedMemory() {}
