// Package cloudlet keeps files in a Parterre cluster, whose servers cache the
// popular ones in memory, above a folder, an S3 bucket or another cluster.
//
// Files live in a [Domain], and are used as those of package os are:
//
//	clips := cloudlet.In(c, "clips")
//	f, err := clips.Create(ctx, "match/goal.mp4")
//	...
//	defer f.Discard()
//	if _, err := io.Copy(f, camera); err != nil {
//		return err
//	}
//	return f.Close()
//
// # Versions
//
// What is written becomes the file's next version, all at once, when [File.Sync]
// or [File.Close] succeeds. It then survives the death of any server. Until then
// nobody else sees it, and a new file does not exist.
//
// An open file is one version. If that is replaced or removed, it can be read for
// two minutes more; reads then fail with [ErrChanged].
//
// # Contexts and errors
//
// The context that a file is opened with bounds all that is done with it. Calls
// are retried on other servers as those of package client are. While the lower
// tier is down, a writer goes on for 16 MiB and then waits: until the context's
// deadline or, without one, for 30 seconds.
//
// Errors about files are [*fs.PathError]. They match [fs.ErrNotExist],
// [fs.ErrExist], [fs.ErrPermission], [fs.ErrInvalid] and [fs.ErrClosed], and wrap
// a [*client.Error] where a server was the cause.
package cloudlet
