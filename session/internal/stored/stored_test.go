package stored

import (
	"slices"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/session"
)

func TestTag(t *testing.T) {
	if got := Tag("alice"); got != "K9gGyX8OAK8aH8Myj6djqQ" {
		t.Errorf("Tag(alice) = %s: every stored key would move", got)
	}
	if len(TagAlphabet) != 64 || !slices.IsSorted([]byte(TagAlphabet)) {
		t.Errorf("TagAlphabet is not 64 characters in byte order")
	}
	for n := range 100 {
		if tag := Tag(strings.Repeat("{/:", n)); len(tag) != 22 || strings.Trim(tag, TagAlphabet) != "" {
			t.Errorf("the tag %q is not 22 characters of TagAlphabet", tag)
		}
	}
}

// unreadable maps values that neither decoder may accept to what its error says.
var unreadable = map[string]string{
	``:                             "malformed",
	`secret`:                       "malformed",
	`[1]`:                          "malformed",
	`null`:                         "version 0",
	`{"sub":"a","sid":"s"}`:        "version 0",
	`{"v":2,"sub":"a","sid":"s"}`:  "version 2",
	`{"v":1,"sid":"s"}`:            "no subject",
	`{"v":1,"sub":"a","sid":"s"`:   "malformed",
	`{"v":1,"sub":"a","sid":"s"}x`: "malformed",
	`{"v":1,"sub":"a","sid":7}`:    "malformed",
	`{"v":1,"sub":"a","sid":"s","epoch":1.5}`:                 "malformed",
	`{"v":1,"sub":"a","sid":"s","epoch":9223372036854775808}`: "malformed",
}

func TestUnreadable(t *testing.T) {
	for value, want := range unreadable {
		_, recordErr := DecodeRecord([]byte(value))
		_, revocationErr := DecodeRevocation([]byte(value))
		for _, err := range []error{recordErr, revocationErr} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: the error is %v, want %q", value, err, want)
			}
		}
	}
	if r, err := DecodeRecord([]byte(`{"v":1,"sub":"a"}`)); err == nil {
		t.Errorf("a record with no id decodes as %+v", r)
	}
}

// FuzzDecode checks that whatever decodes names somebody, and means the same
// once it is written back, as an update does.
func FuzzDecode(f *testing.F) {
	for value := range unreadable {
		f.Add([]byte(value))
	}
	f.Add([]byte(`{"v":1,"sub":"alice","sid":"s1","label":"Firefox","start":1,"gen":3,"seen":2,"epoch":4,"exp":5}`))
	f.Add([]byte(`{"v":1,"sub":"alice","epoch":9223372036854775807,"until":-9223372036854775808,"later":[{}]}`))
	f.Add([]byte(`{"V":1,"sub":"\ud800<\u0000","sub":"b","sid":"` + "\xff" + `","until":-62135596800000,"exp":-62135596800000}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := DecodeRecord(data); err == nil {
			again, err := DecodeRecord([]byte(EncodeRecord(r)))
			if err != nil || again != r || r.Subject == "" || r.ID == "" {
				t.Errorf("the record %+v comes back as %+v, %v", r, again, err)
			}
		}
		var batch session.Batch
		if AddTo(&batch, data); len(batch.Revocations)+batch.Unreadable != 1 {
			t.Errorf("one entry is counted as %+v", batch)
		}
		for _, r := range batch.Revocations {
			again, err := DecodeRevocation([]byte(EncodeRevocation(r)))
			if err != nil || again != r || r.Subject == "" {
				t.Errorf("the revocation %+v comes back as %+v, %v", r, again, err)
			}
		}
	})
}
