package httpd

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// LogFile appends to the file at a path. When that is renamed or removed, as rotation
// does, it makes a new one within a second, with no signal.
type LogFile struct {
	path string
	now  func() time.Time

	mu     sync.Mutex
	file   *os.File
	looked time.Time
}

// OpenLogFile makes the file, and its folder, if need be. It stays open for the life of the process.
func OpenLogFile(path string) (*LogFile, error) {
	f := &LogFile{path: path, now: time.Now}
	if err := f.open(); err != nil {
		return nil, fmt.Errorf("log_file: %w; name a file that this user can write to", err)
	}
	return f, nil
}

func (f *LogFile) open() error {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o750); err != nil {
		return err
	}
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640) //nolint:gosec // a log shipper reads it by its group
	if err == nil {
		_ = f.file.Close() // nothing is buffered, and at first there is none
		f.file = file
	}
	return err
}

func (f *LogFile) Write(line []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if now := f.now(); now.Sub(f.looked) >= lookEvery {
		f.looked = now
		held, _ := f.file.Stat()
		if named, _ := os.Stat(f.path); !os.SameFile(held, named) {
			_ = f.open() // or else the old file takes the lines, and the next look tries again
		}
	}
	return f.file.Write(line)
}
