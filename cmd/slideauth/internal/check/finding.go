package check

import (
	"fmt"
	"slices"
	"strings"
)

// A Level says how much a Finding matters.
type Level string

// The levels, from the least to the most.
const (
	OK      Level = "ok"
	Note    Level = "note"
	Warning Level = "warning"
	Error   Level = "error"
)

// A Part is what a Finding is about.
type Part string

// The parts, in the order of a report.
const (
	Settings Part = "settings"
	Keys     Part = "keys"
	Lock     Part = "lock"
	Store    Part = "store"
)

// A Code names a kind of Finding for scripts. The codes never change.
type Code string

const (
	codeWorks        Code = "works"
	codeFailed       Code = "failed"
	codeNoStore      Code = "no_store"
	codeSetting      Code = "risky_setting"
	codeMemory       Code = "memory_backend"
	codeSlow         Code = "slow_backend"
	codeUnreadable   Code = "unreadable_revocations"
	codeNodeDown     Code = "node_down"
	codeUnchecked    Code = "settings_unchecked"
	codeOldVersion   Code = "old_version"
	codeNearlyFull   Code = "nearly_full"
	codeEviction     Code = "redis_eviction"
	codePersistence  Code = "redis_persistence"
	codeNoReplica    Code = "redis_no_replica"
	codeOneSlot      Code = "redis_one_slot"
	codeFewNodes     Code = "redlock_few_nodes"
	codeDependent    Code = "redlock_not_independent"
	codeFewMembers   Code = "etcd_few_members"
	codeAlarm        Code = "etcd_alarm"
	codeCompaction   Code = "etcd_compaction"
	codeDurability   Code = "sql_durability"
	codeRelativePath Code = "sqlite_relative_path"
)

// WarningCodes returns the codes that a Warning can have.
func WarningCodes() []Code {
	return []Code{
		codeSetting, codeMemory, codeSlow, codeUnreadable, codeNodeDown, codeUnchecked, codeOldVersion, codeNearlyFull,
		codeEviction, codePersistence, codeNoReplica, codeOneSlot, codeFewNodes, codeDependent, codeFewMembers, codeAlarm, codeCompaction,
		codeDurability,
	}
}

// A Finding is one thing that was tried or noticed. It holds no secret.
type Finding struct {
	Level Level `json:"level"`
	Part  Part  `json:"part"`
	Code  Code  `json:"code"`
	// Servers are those that it is true of, if it is about single servers.
	Servers []string `json:"servers,omitempty"`
	Message string   `json:"message"`
	// Fix says what to do about it.
	Fix string `json:"fix,omitempty"`
}

// findings collects what is found about one part.
type findings struct {
	part Part
	all  []Finding
}

// add puts a finding that is true of several servers on one line.
func (fs *findings) add(f Finding) {
	f.Part = fs.part
	i := slices.IndexFunc(fs.all, func(g Finding) bool { return g.Code == f.Code && g.Message == f.Message })
	if i < 0 {
		fs.all = append(fs.all, f)
		return
	}
	fs.all[i].Servers = append(fs.all[i].Servers, f.Servers...)
}

func (fs *findings) works(format string, args ...any) {
	fs.add(Finding{Level: OK, Code: codeWorks, Message: fmt.Sprintf(format, args...)})
}

func (fs *findings) failed(err error) {
	fs.add(Finding{Level: Error, Code: codeFailed, Message: strings.ReplaceAll(err.Error(), "\n", "; ")})
}

func (fs *findings) warn(code Code, message, fix string, servers ...string) {
	fs.add(Finding{Level: Warning, Code: code, Message: message, Fix: fix, Servers: servers})
}

// either returns the text that suits the part: the same fault costs a lock
// little, and a store much.
func (fs *findings) either(forLock, forStore string) string {
	if fs.part == Lock {
		return forLock
	}
	return forStore
}

// A version is major, minor and patch.
type version [3]int

// parseVersion ignores a suffix such as -rc.1.
func parseVersion(text string) (v version, ok bool) {
	_, err := fmt.Sscanf(text, "%d.%d.%d", &v[0], &v[1], &v[2])
	return v, err == nil
}

func (v version) before(w version) bool { return slices.Compare(v[:], w[:]) < 0 }
