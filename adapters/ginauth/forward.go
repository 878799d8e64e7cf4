package ginauth

import (
	"net/http"
	"reflect"

	"github.com/gin-gonic/gin"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
	"github.com/slideauth/slideauth/internal/claimsctx"
)

// shareClaims is needed because a gin.Context does not look in its request's context by default.
func shareClaims(c *gin.Context) { c.Set(claimsctx.Key, c.Request.Context().Value(claimsctx.Key)) }

// resume restores the keys and the writer, which Engine.HandleContext drops when it
// sends an admitted request to another route. The first gate still finishes the Reply.
func resume(c *gin.Context) {
	reply := httprules.ReplyOf(c.Request.Context())
	if reply == nil {
		return
	}
	if _, kept := c.Get(claimsctx.Key); !kept {
		shareClaims(c)
		new(writer).install(c, reply)
	}
}

// sealBeneath delivers the token even if HandleContext goes on to a route with no
// gate. All that it keeps is the server's writer, which Gin's own embeds. If a
// middleware hides that one, the old token earns another after the cool-down.
func sealBeneath(w gin.ResponseWriter, reply *httprules.Reply) {
	for {
		v := reflect.Indirect(reflect.ValueOf(w))
		if v.Kind() != reflect.Struct {
			return
		}
		field, ok := v.Type().FieldByName("ResponseWriter")
		if !ok || len(field.Index) > 1 || !v.CanAddr() {
			return
		}
		switch embedded := v.Field(field.Index[0]).Addr().Interface().(type) {
		case *gin.ResponseWriter:
			w = *embedded
		case *http.ResponseWriter:
			*embedded = reply.Wrap(*embedded)
			return
		default:
			return
		}
	}
}
