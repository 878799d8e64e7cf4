# Every module but those that only pin a tool.
MODULES := $(sort $(patsubst %/go.mod,%,$(shell find . \( -path ./tools -o -name '.?*' -o -name testdata \) -prune -o -name go.mod -print)))

# Extra flags for go test, such as GOTESTFLAGS='-run Sentinel -v'.
GOTESTFLAGS ?=

# The race detector doubles the time, and on two cores can starve an instance past its
# fixed timeouts. So test takes RACE=-race, and test-race and test-faults have it on.
RACE ?=

export TESTSERVERS_ETCD_CURRENT_BIN ?= $(CURDIR)/bin/etcd-current

# each runs a command in every module, and fails at the end if any run did.
each = status=0; for module in $(MODULES); do echo "== $$module: $(firstword $(1)) $(word 2,$(1))"; (cd $$module && $(1)) || status=1; done; exit $$status

.PHONY: test test-race test-faults lint bench setup clean

# Results depend on servers that the test cache cannot see, hence -count=1. Most tests wait
# rather than compute, hence more packages at once than processors; not so under the race detector.
GOTEST = go test $(RACE) -count=1 -p $(if $(RACE),2,4) -timeout 20m $(GOTESTFLAGS)

# The root module requires the oldest frameworks that we support, and the tests
# module the newest, so the adapters' tests run in both.
test: setup bin/etcd-current
	$(GOTEST) ./...
	cd tests && $(GOTEST) $$(go list ./... | grep -v /faults) github.com/slideauth/slideauth/adapters/...
	cd benchmarks && $(GOTEST) ./...

test-race test-faults: RACE = -race

test-race: setup
	$(GOTEST) ./auth/... ./token/... ./adapters/... ./client/... ./config ./metrics/... ./locker/memory ./session/memory

test-faults: setup bin/etcd-current
	cd tests && $(GOTEST) ./faults/...
	go test -count=1 ./auth -run Simulation -sim.userdays 10000

lint: bin/golangci-lint
	@files=$$(gofmt -l .) || exit 1; if [ -n "$$files" ]; then echo "Run gofmt -w on:"; echo "$$files"; exit 1; fi
	@$(call each,go vet ./...)
	@$(call each,$(CURDIR)/bin/golangci-lint run --allow-parallel-runners --config $(CURDIR)/.golangci.yml ./...)
	@$(call each,go mod tidy -diff)
	@for module in tools/*/; do (cd $$module && go mod tidy -diff) || exit 1; done

bench: setup
	cd benchmarks && go test -run '^$$' -bench . -benchmem -timeout 30m $(GOTESTFLAGS) ./...

setup:
	@scripts/setup

bin/golangci-lint: tools/lint/go.mod tools/lint/go.sum
	go -C tools/lint build -o ../../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	@touch $@

bin/etcd-current: tools/etcd/go.mod tools/etcd/go.sum
	go -C tools/etcd build -o ../../$@ go.etcd.io/etcd/server/v3
	@touch $@

clean:
	rm -rf bin
