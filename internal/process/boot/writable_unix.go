//go:build unix

package boot

import "golang.org/x/sys/unix"

// writable asks the system, since trying would change the folder.
func writable(dir string) error { return unix.Access(dir, unix.W_OK|unix.X_OK) }
