package api

import (
	"io/fs"
	"strings"
	"time"
	"unicode"

	"github.com/parterre-kv/parterre/internal/record"
)

// Limits of files.
const (
	MaxFileName   = 512
	MaxFileSize   = 1 << 40
	MaxFileBlocks = 1 << 22
	MaxFileAttrs  = 16 << 10 // bytes of names and values
	MaxListing    = 1000     // files and folders in one reply

	MinBlockSize     = 1 << 10
	DefaultBlockSize = 256 << 10
	MaxBlockSize     = 8 << 20
)

// DomainPrefix starts the name of each collection that holds a domain's files.
const DomainPrefix = "files:"

// DomainSettings is the private collection with a record for each domain that was declared.
const DomainSettings = DomainPrefix + ":domains"

// The attributes that every file's record has.
const (
	AttrName     = "name"
	AttrSize     = "size"
	AttrModified = "modified"
)

// Values of DomainSpec.Writers.
const (
	WritersAll    = "all"
	WritersAdmins = "admins"
	WritersNone   = "none"
)

// DomainSpec makes a domain, or changes it. What it leaves out stays as it is.
type DomainSpec struct {
	BlockSize int    `json:"block_size,omitempty"`
	Writers   string `json:"writers,omitempty"`
}

// Domain describes a domain of files.
type Domain struct {
	Name      string `json:"name"`
	BlockSize int    `json:"block_size"`
	Writers   string `json:"writers"`
}

// Domains lists the domains by name.
type Domains struct {
	Domains []Domain `json:"domains"`
}

// File describes one version of a file. Attrs has only the application's.
type File struct {
	Name     string    `json:"name"`
	Version  uint64    `json:"version"`
	Size     int64     `json:"size"`
	Modified time.Time `json:"modified"`
	Attrs    Attrs     `json:"attrs"`
}

// FileOf reads a file's record.
func FileOf(r *Record) File {
	f := File{Name: r.ID, Version: r.Version, Attrs: Attrs{}}
	for _, a := range r.Attrs {
		switch {
		case a.Name == AttrSize && a.Value.Type() == record.Int:
			f.Size = a.Value.Int()
		case a.Name == AttrModified && a.Value.Type() == record.Time:
			f.Modified = a.Value.Time().UTC()
		case a.Name != AttrName:
			f.Attrs = append(f.Attrs, a)
		}
	}
	return f
}

// ListFiles asks for the files whose names start with Prefix and sort after After.
type ListFiles struct {
	Prefix, After string
	Limit         int
	// Shallow gives, in place of the files with a slash after the prefix, their folders.
	Shallow bool
}

// Listing answers ListFiles. A folder's name ends in a slash.
type Listing struct {
	Files   []File   `json:"files"`
	Folders []string `json:"folders,omitempty"`
	// Next, if more may follow, is the After that gives it.
	Next string `json:"next,omitempty"`
}

// CheckDomain refuses what is not the name of a domain.
func CheckDomain(name string) error { return checkPlainName("domain", name) }

// CheckFileName refuses what is not a path by the rules of package io/fs.
func CheckFileName(name string) error {
	switch {
	case len(name) > MaxFileName:
		return Problemf(OverLimit, "a file's name has %d bytes; the limit is %d", len(name), MaxFileName)
	case !fs.ValidPath(name) || name == "." || strings.ContainsFunc(name, unicode.IsControl):
		return Problemf(BadRequest, `a file's name is like clips/goal.mp4: UTF-8 with no control character, no slash at either end, and no level that is empty, "." or ".."; not %s`, record.Quote(name))
	}
	return nil
}

// CheckFileAttrs refuses attributes that no file may be given.
func CheckFileAttrs(attrs Attrs) error {
	for _, a := range attrs {
		if a.Name == AttrName || a.Name == AttrSize || a.Name == AttrModified {
			return Problemf(BadValue, "attribute %s is reserved: every file has a name, a size and the time when it was modified", record.Quote(a.Name))
		}
	}
	if attrs.Size() > MaxFileAttrs {
		return Problemf(TooLarge, "a file's attributes have %d bytes; the limit is %d KiB", attrs.Size(), MaxFileAttrs>>10)
	}
	return nil
}
