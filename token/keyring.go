package token

import "slices"

// A keyring is a Signer's keys, and all that it remembers of the tokens that they
// have verified. The two are replaced together.
type keyring struct {
	*keySet
	cache    *cache    // nil if off
	receipts *receipts // nil if off, or if every key is a secret
}

// newKeyring shares out the bytes. Receipts get most, since a signature costs many
// times what reading the claims does. Each names its key, so old ones carry over.
func newKeyring(keys *keySet, bytes int, old *keyring) *keyring {
	ring := &keyring{keySet: keys}
	if bytes < 0 {
		return ring
	}
	if slices.ContainsFunc(keys.all, func(k *Key) bool { return k.public != nil }) {
		share := bytes / 4 * 3
		if bytes -= share; old != nil && old.receipts != nil {
			ring.receipts = old.receipts
		} else {
			ring.receipts = newReceipts(share)
		}
	}
	ring.cache = newCache(bytes)
	return ring
}
