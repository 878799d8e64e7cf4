// Package inplace passes functions between our packages without exporting them. They
// return claims where they lie in the signer's cache, which spares each request several
// copies and a third of its memory. Nobody may write through such a pointer, so none
// may reach a user.
package inplace

import "reflect"

var offered = map[reflect.Type]any{}

// Offer makes f the function of its type. It is for a package's init.
func Offer[F any](f F) { offered[reflect.TypeFor[F]()] = f }

// Take returns the function that an imported package has offered. It is for a
// package's variables, so that a wrong type panics in any test.
func Take[F any]() F { return offered[reflect.TypeFor[F]()].(F) }
