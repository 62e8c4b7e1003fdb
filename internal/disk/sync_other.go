//go:build !linux

package disk

import "os"

// SyncData is file.Sync, but need not save the file's times.
func SyncData(file *os.File) error { return file.Sync() }
