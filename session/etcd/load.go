package etcd

import (
	"context"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/etcdconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/stored"
)

// load sends the live revocations. Its reads need not share a revision, because
// the watch brings whatever changes meanwhile.
func (f *feed) load(ctx context.Context, reload bool) error {
	return f.walk(ctx, f.revoked, func(kvs []*mvccpb.KeyValue) error {
		batch := session.Batch{Revocations: make([]session.Revocation, 0, len(kvs)), Reload: reload}
		for _, kv := range kvs {
			if string(kv.Key) != f.head {
				stored.AddTo(&batch, kv.Value)
			}
		}
		f.deliver(batch)
		reload = false
		return nil
	})
}

// walk passes the records or the revocations to visit, a page at a time.
//
// etcd counts all the keys of a range to return one page of it, so paging
// through a single range would take quadratic time. Each key goes on with a
// hash, whose first two characters divide the keys evenly into parts. The walk
// reads as many parts at once as should fill half a page.
func (s *Store) walk(ctx context.Context, prefix string, visit func([]*mvccpb.KeyValue) error) error {
	const digits, base = stored.TagAlphabet, len(stored.TagAlphabet)
	const parts, growth = base * base, 16
	for from, done, width := prefix, 0, growth; done < parts; {
		end := clientv3.GetPrefixRangeEnd(prefix)
		if done += width; done < parts {
			end = prefix + string([]byte{digits[done/base], digits[done%base]})
		}
		keys, err := etcdconn.Pages(ctx, s.client, from, end, feedTimeout, visit)
		if err != nil {
			return err
		}
		from, width = end, min(width*(etcdconn.PageSize/2)/(keys+1)+1, width*growth)
	}
	return nil
}
