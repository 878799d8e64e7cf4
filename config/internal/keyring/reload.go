package keyring

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/slideauth/slideauth/token"
)

// settleTime is how long changed files must stay the same before they are used:
// a secret that is half written can look like a whole one.
const settleTime = 100 * time.Millisecond

// A Reloader keeps a Signer in step with the files that its keys came from.
type Reloader struct {
	Signer *token.Signer

	cfg    Config
	logger *slog.Logger
	blame  func([]Note) error

	mu   sync.Mutex
	last []material // as last judged, good or bad
	err  error      // the verdict on last

	// standIn is the Signer's key while the files hold none. A Signer must have
	// one, and nobody knows this one, so every token is refused.
	standIn *token.Key

	stop    context.CancelFunc
	polling sync.WaitGroup
}

// Follow returns a Reloader that starts with r's keys, and whose Signer is
// otherwise as format says. Blame makes an error of a reload's problems.
func (r *Ring) Follow(format token.Config, logger *slog.Logger, blame func([]Note) error) (*Reloader, error) {
	format.Key, format.VerifyKeys = r.signing, r.verifying
	signer, err := token.NewSigner(format)
	if err != nil {
		return nil, err
	}
	standIn, err := token.NewKey(token.KeyConfig{Secret: []byte(rand.Text() + rand.Text())})
	if err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.Background())
	k := &Reloader{Signer: signer, cfg: r.cfg, logger: logger, blame: blame, last: r.materials, standIn: standIn, stop: stop}
	k.warn(r)
	if every := r.cfg.KeyReloadInterval; every > 0 {
		k.polling.Go(func() { k.poll(life, every) })
	}
	return k, nil
}

// Keys returns the keys in use.
func (k *Reloader) Keys() []*token.Key {
	return slices.DeleteFunc(k.Signer.Keys(), func(key *token.Key) bool { return key == k.standIn })
}

// Refresh reads the files now. After an error the old keys stay.
func (k *Reloader) Refresh(context.Context) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.use(k.cfg.read())
	return k.err
}

// Close ends the reloading.
func (k *Reloader) Close() error {
	k.stop()
	k.polling.Wait()
	return nil
}

func (k *Reloader) poll(life context.Context, every time.Duration) {
	var candidate []material // a change that has been seen once
	settling := false
	for wait := every; ; {
		select {
		case <-life.Done():
			return
		case <-time.After(wait):
		}
		k.mu.Lock()
		found := k.cfg.read()
		if settling && slices.Equal(found, candidate) {
			k.use(found)
		}
		candidate, settling = found, !slices.Equal(found, k.last)
		k.mu.Unlock()
		if wait = every; settling {
			wait = min(every, settleTime)
		}
	}
}

// use takes up found and logs the outcome, unless nothing has changed. The
// caller holds k.mu.
func (k *Reloader) use(found []material) {
	if slices.Equal(found, k.last) {
		return
	}
	ring := k.cfg.build(found)
	if ring.IsEmpty() {
		ring.verifying = []*token.Key{k.standIn}
	}
	if k.last = found; len(ring.Problems) > 0 {
		k.err = k.blame(ring.Problems)
	} else {
		k.err = k.Signer.SetKeys(ring.signing, ring.verifying...)
	}
	if k.err != nil {
		k.logger.Warn("slideauth: cannot reload the keys; the old ones stay in use", "error", k.err)
		return
	}
	k.warn(ring)
	k.logger.Info("slideauth: reloaded the keys", "keys", fmt.Sprint(k.Keys()))
}

func (k *Reloader) warn(r *Ring) {
	for _, n := range r.warnings {
		k.logger.Warn("slideauth: "+n.Text, "setting", n.Setting)
	}
}
