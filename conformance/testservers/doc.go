// Package testservers starts real Redis, etcd, PostgreSQL and MariaDB servers for a
// test or a benchmark, and breaks them on request. Use it to run the conformance
// suite, or your own tests, against the kind of deployment that you run in production.
//
// Each topology is one function, such as [Redis] or [EtcdCluster]. It returns
// once the servers are ready, on free loopback ports, and removes them when the
// test ends. Every call starts servers of its own.
//
// # Where the servers come from
//
// The first of these that applies is used:
//
//  1. Your own servers, when the topology's variable holds a URL. Each function
//     names its variable. A test that asks for a fault on them is skipped.
//  2. Containers, from an image built out of the installed server
//     and its libraries. Nothing is pulled. This needs Linux and a Docker engine
//     that shares this machine's network.
//  3. Local processes, when the server is installed and there is no such engine.
//  4. Containers from the official images, when Redis or etcd is not installed.
//
// If none applies, the test is skipped with the reason. When CI is set, only 1
// and 2 are considered, and every skip is a failure. TESTSERVERS_MODE forces 2,
// 3 or 4 with the value "container", "process" or "official", and fails the test
// if that cannot be done.
//
// An installed Redis must be version 7 or later. On Windows only your own
// servers are used.
//
// Containers use host networking, because Sentinel and Cluster nodes announce
// their own addresses. Docker Desktop has a setting that turns it on.
//
// # What is left behind
//
// Servers and proxies have goroutines until the test ends, so start them before
// you take the baseline of a leak check.
//
// The built images stay, as a cache, under testservers.invalid/. If the test
// binary is killed, its processes die with it on Linux, and the next run removes
// its containers and directories. That replaces the Ryuk reaper, so this package
// sets TESTCONTAINERS_RYUK_DISABLED for the process unless it is already set.
package testservers
