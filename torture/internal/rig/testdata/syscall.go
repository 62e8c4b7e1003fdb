package syscall

// Call is agent.Call, which this package cannot import.
type Call struct {
	Name     string
	FD       int
	Path, To string
	Offset   int64
	Data     []byte
	Flags    int
	Space    *Statfs_t
}

// Intercept stands in for each call that concerns files.
var Intercept = func(_ Call, do func() error) error { return do() }

func counted(c Call, do func() (int, error)) (int, error) {
	n := -1
	err := Intercept(c, func() (err error) { n, err = do(); return err })
	return n, err
}

func Write(fd int, p []byte) (int, error) {
	return counted(Call{Name: "write", FD: fd, Offset: -1, Data: p}, func() (int, error) { return plainWrite(fd, p) })
}

func Pwrite(fd int, p []byte, offset int64) (int, error) {
	return counted(Call{Name: "write", FD: fd, Offset: offset, Data: p}, func() (int, error) { return plainPwrite(fd, p, offset) })
}

func Open(path string, flags int, perm uint32) (int, error) {
	return counted(Call{Name: "open", FD: _AT_FDCWD, Path: path, Flags: flags}, func() (int, error) { return plainOpen(path, flags, perm) })
}

func Ftruncate(fd int, size int64) error {
	return Intercept(Call{Name: "truncate", FD: fd, Offset: size}, func() error { return plainFtruncate(fd, size) })
}

func Fsync(fd int) error {
	return Intercept(Call{Name: "sync", FD: fd}, func() error { return plainFsync(fd) })
}

func Fdatasync(fd int) error {
	return Intercept(Call{Name: "sync", FD: fd}, func() error { return plainFdatasync(fd) })
}

func Mkdir(path string, mode uint32) error {
	return Intercept(Call{Name: "mkdir", FD: _AT_FDCWD, Path: path}, func() error { return plainMkdir(path, mode) })
}

func Rename(from, to string) error {
	return Intercept(Call{Name: "rename", FD: _AT_FDCWD, Path: from, To: to}, func() error { return plainRename(from, to) })
}

func Unlink(path string) error {
	return Intercept(Call{Name: "remove", FD: _AT_FDCWD, Path: path}, func() error { return plainUnlink(path) })
}

func Rmdir(path string) error {
	return Intercept(Call{Name: "remove", FD: _AT_FDCWD, Path: path}, func() error { return plainRmdir(path) })
}

func Statfs(path string, space *Statfs_t) error {
	return Intercept(Call{Name: "statfs", FD: _AT_FDCWD, Path: path, Space: space}, func() error { return plainStatfs(path, space) })
}
