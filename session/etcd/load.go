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
// through a single range would take quadratic time. Each key goes on with a
// hash, whose first two characters divide the keys evenly into parts. The load
// reads as many parts at once as should fill half a page.
func (f *feed) load(ctx context.Context) error {
	const digits, base = stored.TagAlphabet, len(stored.TagAlphabet)
	const parts, growth = base * base, 16
	for from, done, width := f.revoked, 0, growth; done < parts; {
		end := clientv3.GetPrefixRangeEnd(f.revoked)
		if done += width; done < parts {
			end = f.revoked + string([]byte{digits[done/base], digits[done%base]})
		}
		keys, err := f.loadRange(ctx, from, end)
		if err != nil {
			return err
		}
		from, width = end, min(width*(loadPage/2)/(keys+1)+1, width*growth)
	}
	return nil
}

// loadRange returns how many keys it found.
func (f *feed) loadRange(ctx context.Context, from, end string) (keys int, err error) {
	for {
		page, err := f.read(ctx, from, clientv3.WithRange(end), clientv3.WithLimit(loadPage))
		if err != nil {
			return 0, err
		}
		batch := session.Batch{Revocations: make([]session.Revocation, 0, len(page.Kvs))}
		for _, kv := range page.Kvs {
			if string(kv.Key) != f.head {
				stored.AddTo(&batch, kv.Value)
			}
		}
		f.deliver(batch)
		if keys += len(page.Kvs); !page.More {
			return keys, nil
		}
		from = string(page.Kvs[len(page.Kvs)-1].Key) + "\x00"
	}
}
