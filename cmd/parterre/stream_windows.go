package main

import (
	"context"
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// noticeClosing does nothing here, where only a write shows that a reader has gone.
func noticeClosing(context.Context, *os.File, func()) {}

func isBrokenPipe(err error) bool {
	return errors.Is(err, windows.ERROR_BROKEN_PIPE) || errors.Is(err, windows.ERROR_NO_DATA)
}
