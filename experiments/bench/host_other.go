//go:build !linux

package main

import (
	"errors"
	"syscall"
)

var errNotLinux = errors.New("the benchmark runs only on Linux, whose /proc it reads")

func tethered(*account) *syscall.SysProcAttr { return nil }
func inMemory(string) (bool, error)          { return false, errNotLinux }
func flush(string) error                     { return errNotLinux }
