package testservers

import (
	"archive/tar"
	"bytes"
	"context"
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
)

const (
	// registryTimeout is how long a registry has to start answering.
	registryTimeout = 10 * time.Second
	imageTimeout    = 5 * time.Minute
)

// build returns an image that holds binary as /bin/name, and builds it unless
// the engine has one of the same content.
func (e *engine) build(name, binary string) (string, error) {
	archive, err := buildContext(name, binary)
	if err != nil {
		return "", fmt.Errorf("packing %s: %w", binary, err)
	}
	// No registry can have this name, so a missing image is never pulled.
	repo := "testservers.invalid/" + name
	tag := fmt.Sprintf("%x", sha256.Sum256(archive))[:16]
	image := repo + ":" + tag

	// Test binaries take turns by locking the server's binary, which leaves no
	// lock file. Without the lock they merely build the same image twice.
	if f, err := os.Open(binary); err == nil {
		defer f.Close()
		_ = lockFile(f)
	}
	ctx, cancel := context.WithTimeout(context.Background(), imageTimeout)
	defer cancel()
	if _, err := e.client.ImageInspect(ctx, image); err == nil {
		return image, nil
	}
	return e.provider.BuildImage(ctx, &testcontainers.ContainerRequest{
		FromDockerfile: testcontainers.FromDockerfile{ContextArchive: bytes.NewReader(archive), Repo: repo, Tag: tag, KeepImage: true},
	})
}

// buildContext returns a tar archive that depends only on the files' content.
func buildContext(name, binary string) ([]byte, error) {
	libs, err := libraries(binary)
	if err != nil {
		return nil, err
	}
	sources := map[string]string{"root/bin/" + name: binary}
	var dirs []string
	for _, lib := range libs {
		sources["root"+lib] = lib
		dirs = append(dirs, filepath.Dir(lib))
	}
	slices.Sort(dirs)
	files := map[string][]byte{
		"Dockerfile": fmt.Appendf(nil, "FROM scratch\nCOPY root /\nENV LD_LIBRARY_PATH=%q\n", strings.Join(slices.Compact(dirs), ":")),
	}
	for path, source := range sources {
		if files[path], err = os.ReadFile(source); err != nil {
			return nil, err
		}
	}
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for _, path := range slices.Sorted(maps.Keys(files)) {
		if err := w.WriteHeader(&tar.Header{Name: path, Mode: 0o755, Size: int64(len(files[path]))}); err != nil {
			return nil, err
		}
		if _, err := w.Write(files[path]); err != nil {
			return nil, err
		}
	}
	err = w.Close()
	return archive.Bytes(), err
}

// libraries lists the loader and the shared libraries that binary needs.
func libraries(binary string) ([]string, error) {
	f, err := elf.Open(binary)
	if err != nil {
		return nil, fmt.Errorf("%w (if it is a wrapper script, set %s=%s)", err, modeVariable, modeProcess)
	}
	defer f.Close()
	if !slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return nil, nil
	}
	out, err := exec.Command("ldd", binary).Output()
	if err != nil {
		return nil, fmt.Errorf("ldd: %w", err)
	}
	return slices.DeleteFunc(strings.Fields(string(out)), func(word string) bool { return !filepath.IsAbs(word) }), nil
}

// pull fetches image unless the engine has it. It tries once, and gives up if
// the registry is silent for answerWithin; testcontainers would keep retrying.
func pull(engine client.APIClient, image string, answerWithin time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), imageTimeout)
	defer cancel()
	if _, err := engine.ImageInspect(ctx, image); err == nil {
		return nil
	}
	silence := time.AfterFunc(answerWithin, cancel)
	progress, err := engine.ImagePull(ctx, image, client.ImagePullOptions{})
	if err == nil {
		defer progress.Close()
	}
	if !silence.Stop() {
		return fmt.Errorf("cannot pull %s: no answer in %v", image, answerWithin)
	}
	if err == nil {
		err = progress.Wait(ctx)
	}
	if err == nil {
		// A pull can also fail inside a stream that ends well.
		_, err = engine.ImageInspect(ctx, image)
	}
	if err != nil {
		return fmt.Errorf("cannot pull %s: %w", image, err)
	}
	return nil
}
