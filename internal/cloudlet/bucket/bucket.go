// Package bucket keeps blocks in an S3 bucket: one object for each, with the same
// name and bytes as its file in a folder.
package bucket

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

const (
	// tries is few, since the cache keeps a block and comes back with it.
	tries = 3
	// putsAtOnce bounds the uploads of all callers, and so their sealed copies.
	putsAtOnce = 16
)

// Tier is one prefix of a bucket.
type Tier struct {
	s3        *minio.Core
	transport *http.Transport
	bucket    string
	prefix    string
	place     string
	secrets   *strings.Replacer
	uploads   chan struct{}
}

// New checks the config, and sends nothing, so a server starts while its bucket is down.
func New(cfg Config) (*Tier, error) {
	bucket, prefix, err := cfg.location()
	if err != nil {
		return nil, err
	}
	endpoint, err := cfg.endpoint()
	if err != nil {
		return nil, err
	}
	if err := cfg.checkSigning(); err != nil {
		return nil, err
	}
	secure := endpoint.Scheme == "https"
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	s3, err := minio.NewCore(endpoint.Host, &minio.Options{
		// Static credentials are never looked for in files, or asked of a metadata service.
		Creds:  credentials.NewStaticV4(cfg.AccessKey, cfg.SecretKey, cfg.SessionToken),
		Secure: secure, Transport: transport, Region: cfg.Region, MaxRetries: tries,
	})
	if err != nil {
		return nil, fmt.Errorf("the S3 endpoint: %w", err)
	}
	// Left alone, the library turns each of Amazon's hosts into its dual-stack twin.
	s3.SetS3EnableDualstack(strings.Contains(endpoint.Host, ".dualstack."))
	return &Tier{
		s3: s3, transport: transport, bucket: bucket, prefix: prefix, secrets: hider(cfg), uploads: make(chan struct{}, putsAtOnce),
		place: "s3://" + strings.TrimSuffix(bucket+"/"+prefix, "/"),
	}, nil
}

// Place returns s3://BUCKET[/PREFIX].
func (t *Tier) Place() string { return t.place }

// Close hangs up the idle connections.
func (t *Tier) Close() { t.transport.CloseIdleConnections() }

// Get downloads a block and checks it.
func (t *Tier) Get(ctx context.Context, key string) (block.Found, error) {
	sealed, err := t.download(ctx, key)
	for try := 1; try < tries && errors.Is(err, errCutShort); try++ {
		sealed, err = t.download(ctx, key)
	}
	switch {
	case isNoSuchKey(err):
		return block.Found{}, block.Missing(key)
	case err != nil:
		return block.Found{}, t.explain(ctx, reading, err)
	}
	data, err := block.Unseal(key, sealed)
	if err != nil {
		return block.Found{}, api.Problemf(api.Internal, "in %s, %v", t.place, err)
	}
	return block.Found{Data: data}, nil
}

var errCutShort = errors.New("the reply was cut short")

// download returns no more of an object than a block could be.
func (t *Tier) download(ctx context.Context, key string) ([]byte, error) {
	const most = block.MaxSize + block.Overhead
	body, info, _, err := t.s3.GetObject(ctx, t.bucket, t.prefix+key, minio.GetObjectOptions{})
	if err != nil {
		return nil, err
	}
	defer body.Close()
	var sealed []byte
	if info.Size < 0 {
		sealed, err = io.ReadAll(io.LimitReader(body, most))
	} else {
		sealed = make([]byte, min(info.Size, most))
		_, err = io.ReadFull(body, sealed)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errCutShort, err)
	}
	return sealed, nil
}

// Put uploads blocks side by side, each in one request.
func (t *Tier) Put(ctx context.Context, blocks []block.Block) error {
	puts, together := errgroup.WithContext(ctx)
	puts.SetLimit(putsAtOnce)
	for _, b := range blocks {
		puts.Go(func() error { return t.upload(together, b) })
	}
	return t.explain(ctx, writing, puts.Wait())
}

func (t *Tier) upload(ctx context.Context, b block.Block) error {
	select {
	case t.uploads <- struct{}{}:
		defer func() { <-t.uploads }()
	case <-ctx.Done():
		return ctx.Err()
	}
	sealed := block.Seal(b.Key, b.Data)
	// The bucket checks Content-MD5, which is signed, so the body needs no signature of its own.
	sum := md5.Sum(sealed)
	stored, err := t.s3.PutObject(ctx, t.bucket, t.prefix+b.Key, bytes.NewReader(sealed), int64(len(sealed)),
		base64.StdEncoding.EncodeToString(sum[:]), "", minio.PutObjectOptions{DisableContentSha256: true})
	if err == nil && stored.ETag == "" { // Some web servers say 200 to anything.
		return errors.New("the endpoint's reply has no ETag, so it is not S3's")
	}
	return err
}

// Delete asks for all the keys at once, and then for each that was not confirmed.
// That covers a key's own error within a 200, and a bucket with no bulk delete.
func (t *Tier) Delete(ctx context.Context, keys []string) error {
	keys = slices.Compact(slices.Sorted(slices.Values(keys)))
	deleted := make(map[string]bool)
	if len(keys) > 1 {
		objects := make(chan minio.ObjectInfo, len(keys))
		for _, key := range keys {
			objects <- minio.ObjectInfo{Key: t.prefix + key}
		}
		close(objects)
		for result := range t.s3.RemoveObjectsWithResult(ctx, t.bucket, objects, minio.RemoveObjectsOptions{}) {
			deleted[result.ObjectName] = result.Err == nil
		}
	}
	for _, key := range keys {
		if deleted[t.prefix+key] {
			continue
		}
		if err := t.s3.RemoveObject(ctx, t.bucket, t.prefix+key, minio.RemoveObjectOptions{}); err != nil && !isNoSuchKey(err) {
			return t.explain(ctx, deleting, err)
		}
	}
	return nil
}

// List follows the bucket's pages, however short, and leaves out the objects whose
// names are no block's.
func (t *Tier) List(ctx context.Context, prefix, after string, limit int) (keys []string, _ error) {
	// Pages are not so small that a run of others' objects takes a request for each.
	opts := minio.ListObjectsOptions{Prefix: t.prefix + prefix, Recursive: true, MaxKeys: max(limit, 100), FetchOwner: new(false)}
	if after > prefix { // Some servers mistake one that sorts before the prefix.
		opts.StartAfter = t.prefix + after
	}
	for object := range t.s3.ListObjectsIter(ctx, t.bucket, opts) {
		if object.Err != nil {
			return nil, t.explain(ctx, listing, object.Err)
		}
		key, ours := strings.CutPrefix(object.Key, t.prefix)
		if !ours || !strings.HasPrefix(key, prefix) || key <= after || block.CheckKey(key) != nil {
			continue
		}
		if len(keys) > 0 && key <= keys[len(keys)-1] {
			return nil, t.explain(ctx, listing, errors.New("it does not list its keys in order"))
		}
		if keys = append(keys, key); len(keys) == limit {
			return keys, nil
		}
	}
	if err := ctx.Err(); err != nil { // The listing then ends as if it were whole.
		return nil, err
	}
	return keys, nil
}
