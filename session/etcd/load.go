package etcd

import (
	"context"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/stored"
)

// loadPage is the most keys that one read returns.
const loadPage = 4000

// load sends the live revocations. Its reads need not share a revision, because
// the watch brings whatever changes meanwhile.
//
// etcd counts all the keys of a range to return one page of it, so paging
// through a single range would take quadratic time.
func (f *feed) load(ctx context.Context) error {
	all, err := f.read(ctx, f.revoked, clientv3.WithPrefix(), clientv3.WithCountOnly())
	if err != nil {
		return err
	}
	from := f.revoked
	for _, end := range rangeEnds(f.revoked, int(all.Count/(loadPage/2))+1) {
		if err := f.loadRange(ctx, from, end); err != nil {
			return err
		}
		from = end
	}
	return nil
}

// rangeEnds divides the keys under prefix into about n ranges, which are alike
// in size because each key goes on with a hash.
func rangeEnds(prefix string, n int) []string {
	const digits, base = stored.TagAlphabet, len(stored.TagAlphabet)
	n = min(n, base*base)
	var ends []string
	for i := 1; i < n; i++ {
		at := i * base * base / n
		ends = append(ends, prefix+string([]byte{digits[at/base], digits[at%base]}))
	}
	return append(ends, clientv3.GetPrefixRangeEnd(prefix))
}

func (f *feed) loadRange(ctx context.Context, from, end string) error {
	for {
		page, err := f.read(ctx, from, clientv3.WithRange(end), clientv3.WithLimit(loadPage))
		if err != nil {
			return err
		}
		batch := session.Batch{Revocations: make([]session.Revocation, 0, len(page.Kvs))}
		for _, kv := range page.Kvs {
			if string(kv.Key) != f.head {
				stored.AddTo(&batch, kv.Value)
			}
		}
		f.deliver(batch)
		if !page.More {
			return nil
		}
		from = string(page.Kvs[len(page.Kvs)-1].Key) + "\x00"
	}
}
