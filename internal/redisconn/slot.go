package redisconn

import (
	"errors"
	"strconv"
	"strings"
	"sync"
)

const slots = 16384

// CheckPrefix refuses a prefix after which a hash tag would not work.
func CheckPrefix(prefix string) error {
	if !Tagged(prefix) && strings.Contains(prefix, "{") {
		return errors.New("the prefix has a { that opens no hash tag; write {tag}, or leave the brace out")
	}
	return nil
}

// Tagged reports whether prefix has a hash tag, which puts every key in one Cluster slot.
func Tagged(prefix string) bool {
	_, tagged := hashTag(prefix)
	return tagged
}

// TagFor returns a hash tag, with its braces, that puts a key in the same
// Redis Cluster slot as key. The key itself will not do: it may contain braces.
func TagFor(key string) string {
	key, _ = hashTag(key)
	return "{" + strconv.Itoa(int(tagBySlot()[slotOf(key)])) + "}"
}

// tagBySlot holds the least number whose decimal form falls in each slot.
var tagBySlot = sync.OnceValue(func() *[slots]int32 {
	var tags [slots]int32
	for n, left := 1, slots; left > 0; n++ {
		if slot := slotOf(strconv.Itoa(n)); tags[slot] == 0 {
			tags[slot] = int32(n)
			left--
		}
	}
	return &tags
})

// hashTag returns the part of key that Redis Cluster hashes.
func hashTag(key string) (part string, tagged bool) {
	_, rest, _ := strings.Cut(key, "{")
	if tag, _, closed := strings.Cut(rest, "}"); closed && tag != "" {
		return tag, true
	}
	return key, false
}

// slotOf is CRC-16/XMODEM, which go-redis keeps to itself.
func slotOf(s string) uint16 {
	var crc uint16
	for i := range len(s) {
		crc ^= uint16(s[i]) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*0x1021
		}
	}
	return crc % slots
}
