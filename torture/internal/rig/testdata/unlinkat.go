package unix

import "syscall"

// Unlinkat is how os.RemoveAll removes.
func Unlinkat(dirfd int, path string, flags int) error {
	return syscall.Intercept(syscall.Call{Name: "remove", FD: dirfd, Path: path}, func() error { return plainUnlinkat(dirfd, path, flags) })
}
