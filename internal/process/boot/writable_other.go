//go:build !unix

package boot

// writable cannot tell here without writing, so start-up is the first to know.
func writable(string) error { return nil }
