package boot

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Writable refuses a folder in which files could not be made.
func (c *Checker) Writable(key, dir string) {
	err := canCreate(dir)
	c.RefuseIf(err != nil, "%s: %w; give this user the folder, or set %[1]s (or SIGNET_%[3]s) to one that it can write to", key, err, strings.ToUpper(key))
}

// canCreate returns nil if files can be made in dir, once dir itself has been.
func canCreate(dir string) error {
	info, err := os.Stat(dir)
	switch parent := filepath.Dir(dir); {
	case errors.Is(err, fs.ErrNotExist) && parent != dir:
		return canCreate(parent)
	case err != nil:
		return err
	case !info.IsDir():
		return fmt.Errorf("%s is a file, not a folder", dir)
	}
	if err := writable(dir); err != nil {
		return fmt.Errorf("cannot write to %s: %w", dir, err)
	}
	return nil
}
