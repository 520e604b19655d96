//go:build !linux

package password

func populate([]byte) bool { return false }
