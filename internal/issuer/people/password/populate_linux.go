package password

import "golang.org/x/sys/unix"

// populate maps a block's pages in one call, and reports whether the kernel can: from Linux 5.14.
func populate(block []byte) bool { return unix.Madvise(block, unix.MADV_POPULATE_WRITE) == nil }
