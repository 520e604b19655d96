package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

// countingDriver stands in for PostgreSQL, whose connections open too slowly to meet in the pool.
type countingDriver struct {
	driver.Connector
	open atomic.Int32
}

func (d *countingDriver) Connect(context.Context) (driver.Conn, error) {
	d.open.Add(1)
	return countedConn{open: &d.open}, nil
}

type countedConn struct {
	driver.Conn
	open *atomic.Int32
}

func (c countedConn) Close() error {
	runtime.Gosched() // as a write to the network would
	c.open.Add(-1)
	return nil
}

func TestManyThatDropTheIdleConnectionsAtOnceLeakNone(t *testing.T) {
	var server countingDriver
	s := &Store{writer: sql.OpenDB(&server)}
	var requests sync.WaitGroup
	for range maxConnections {
		requests.Go(func() {
			for range 500 {
				conn, err := s.writer.Conn(t.Context())
				if err != nil {
					t.Error(err)
					return
				}
				runtime.Gosched()
				_ = conn.Close()
				runtime.Gosched()
				s.dropIdle()
			}
		})
	}
	requests.Wait()
	if err := s.writer.Close(); err != nil || server.open.Load() != 0 {
		t.Errorf("%d connections were never closed (%v)", server.open.Load(), err)
	}
}
