// Package conformance checks a part of slideauth against its contract. Use it
// from a test when you write your own locker, store, signer, policy or adapter.
// The built-in ones pass the same cases.
//
// There is one call for each kind of part: [Locker], [Store], [TokenSigner],
// [RefreshPolicy] and [Adapter]. Each case is a named subtest, and a failure
// states the rule, what was seen and why it matters. No case can be turned off.
// [AdapterExtras] checks what an adapter may leave out, and package grpcsuite checks
// interceptors for gRPC.
//
// The cases use random keys and subjects, and all that they write expires, so a
// server may be shared with other tests. Do not use one that serves production:
// running instances would load the revocations that Store makes. Package
// testservers starts Redis and etcd for a test.
//
// A verdict on timing rests on timestamps taken around the calls. A case that
// misses its window on a busy machine is run again with a wider one.
//
// Package examples/custombackend is a whole backend with its test.
package conformance
