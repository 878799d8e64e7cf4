package etcd

// SetMaxReplay spares a test ten thousand writes.
func (s *Store) SetMaxReplay(revisions int64) { s.maxReplay = revisions }
