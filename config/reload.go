package config

import (
	"cmp"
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

// localKeys keeps a Signer in step with the files that its keys came from.
type localKeys struct {
	cfg    Config
	signer *token.Signer
	logger *slog.Logger

	mu   sync.Mutex
	last []material // as last judged, good or bad
	err  error      // the verdict on last

	// standIn is the Signer's key while the files hold none. A Signer must have
	// one, and nobody knows this one, so every token is refused.
	standIn *token.Key

	stop    context.CancelFunc
	polling sync.WaitGroup
}

func newLocalKeys(p *plan, logger *slog.Logger) (*localKeys, error) {
	c := p.cfg
	signer, err := token.NewSigner(token.Config{
		Key: p.keys.signing, VerifyKeys: p.keys.verifying,
		Issuer: c.Issuer, Audience: c.Audience, SubjectClaim: c.SubjectClaim, CacheBytes: c.cacheBytes(),
	})
	if err != nil {
		return nil, err
	}
	standIn, err := token.NewKey(token.KeyConfig{Secret: []byte(rand.Text() + rand.Text())})
	if err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.Background())
	k := &localKeys{cfg: c, signer: signer, logger: logger, last: p.materials, standIn: standIn, stop: stop}
	if every := cmp.Or(c.KeyReloadInterval, defaultKeyReload); every != Off && c.hasKeyFiles() {
		k.polling.Go(func() { k.poll(life, time.Duration(every)) })
	}
	return k, nil
}

func (k *localKeys) Keys() []*token.Key {
	return slices.DeleteFunc(k.signer.Keys(), func(key *token.Key) bool { return key == k.standIn })
}

func (k *localKeys) Refresh(context.Context) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.use(k.cfg.readKeys())
	return k.err
}

func (k *localKeys) Close() error {
	k.stop()
	k.polling.Wait()
	return nil
}

func (k *localKeys) poll(life context.Context, every time.Duration) {
	var candidate []material // a change that has been seen once
	settling := false
	for wait := every; ; {
		select {
		case <-life.Done():
			return
		case <-time.After(wait):
		}
		k.mu.Lock()
		found := k.cfg.readKeys()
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
func (k *localKeys) use(found []material) {
	if slices.Equal(found, k.last) {
		return
	}
	c := k.cfg
	c.fork()
	ring := c.buildKeys(found)
	if ring.signing == nil && len(ring.verifying) == 0 {
		ring.verifying = []*token.Key{k.standIn}
	}
	if k.last, k.err = found, c.history.mistakes; len(c.history.mistakes) == 0 {
		k.err = k.signer.SetKeys(ring.signing, ring.verifying...)
	}
	if k.err != nil {
		k.logger.Warn("slideauth: cannot reload the keys; the old ones stay in use", "error", k.err)
		return
	}
	k.logger.Info("slideauth: reloaded the keys", "keys", fmt.Sprint(k.Keys()))
}
