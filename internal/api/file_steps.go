package api

// The steps by which the Go client reads and writes files a block at a time, and
// a cluster keeps its blocks in another. Each is a POST to a domain's reads/STEP or
// writes/STEP, and is safe to repeat.
const (
	StepOpen = "open" // OpenFile, answered by OpenedFile
	StepRead = "read" // FileBlock, answered by BlockData

	StepBegin   = "begin"   // OpenFile, answered by OpenedFile
	StepWrite   = "write"   // FileBlock, answered by FileBlock
	StepSettle  = "settle"  // Settle, answered by Settled
	StepCommit  = "commit"  // Commit, answered by File
	StepAbandon = "abandon" // Draft

	StepGetBlock     = "get-block"     // BlockData, answered by BlockData
	StepListBlocks   = "list-blocks"   // ListBlocks, answered by BlockKeys
	StepPutBlocks    = "put-blocks"    // Blocks
	StepDeleteBlocks = "delete-blocks" // BlockKeys
)

// OpenFile names a file.
type OpenFile struct {
	Name string `json:"name"`
}

// OpenedFile is what there is under a name: a file, a folder or nothing.
type OpenedFile struct {
	File   *File  `json:"file,omitempty"`
	Layout []byte `json:"layout,omitempty"` // of File
	Folder bool   `json:"folder,omitempty"`
	// Draft and BlockSize, which is the domain's, answer StepBegin.
	Draft     uint64 `json:"draft,omitempty"`
	BlockSize int    `json:"block_size,omitempty"`
}

// Draft is a writer's leave to add blocks to a file, until it commits.
type Draft struct {
	Name string `json:"name"`
	ID   uint64 `json:"id"`
}

// FileBlock is a block of a file, as one draft wrote it.
type FileBlock struct {
	Name    string `json:"name,omitempty"`
	Draft   uint64 `json:"draft"`
	Pass    uint64 `json:"pass"`
	Index   int64  `json:"index"`
	Size    int    `json:"size,omitempty"` // that a reader expects
	Data    []byte `json:"data,omitempty"`
	Receipt string `json:"receipt,omitempty"`
}

// Settle waits until blocks, which have their receipts, are durable.
type Settle struct {
	Name   string      `json:"name"`
	Blocks []FileBlock `json:"blocks"`
}

// Settled gives the places in Settle.Blocks of those that must be written again.
type Settled struct {
	Lost []int `json:"lost,omitempty"`
}

// Commit makes a draft the file's next version. Its conditions are those of an Op.
type Commit struct {
	Draft     Draft  `json:"draft"`
	Layout    []byte `json:"layout"`
	Attrs     Attrs  `json:"attrs,omitempty"`
	IfVersion uint64 `json:"if_version,omitempty"`
	IfAbsent  bool   `json:"if_absent,omitempty"`
	IfPresent bool   `json:"if_present,omitempty"`
}

// BlockData is a block, or its key, or its bytes and how many tiers lacked them.
type BlockData struct {
	Key   string `json:"key,omitempty"`
	Data  []byte `json:"data,omitempty"`
	Depth int    `json:"depth,omitempty"`
}

// Blocks is several blocks.
type Blocks struct {
	Blocks []BlockData `json:"blocks"`
}

// BlockKeys names several.
type BlockKeys struct {
	Keys []string `json:"keys,omitempty"`
}

// ListBlocks asks for the first keys that start with Prefix and sort after After.
type ListBlocks struct {
	Prefix string `json:"prefix,omitempty"`
	After  string `json:"after,omitempty"`
	Limit  int    `json:"limit"`
}
