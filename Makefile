VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
ARCHIVE := wolfleague-$(VERSION)-$(shell uname -m)-linux
TARGET := $(or $(CARGO_TARGET_DIR),target)
RELEASE := $(TARGET)/release/wolfleague
TOOLS := .venv/bin
JAVA_25 := .java-25/lib/jvm
WORKERS := 2
JOBS := 1
FAULTS := 56
SEED := 1
ON_CORE := 100000
ON_POSTGRES := 500

# Tests read the recordings in place, and say that they are skipped without them.
ifneq ($(wildcard ../shared/conformance),)
export WOLFLEAGUE_CONFORMANCE ?= $(abspath ../shared/conformance)
endif
ifneq ($(wildcard ../shared/releases),)
export WOLFLEAGUE_RELEASES ?= $(abspath ../shared/releases)
endif

.PHONY: demo test test-fast simulate lint release dist deps fuzz bench field images cluster chaos chaos-short

demo:
	@scripts/check-rust
	scripts/install-packages run
	$(MAKE) release
	$(RELEASE) run examples/league.toml
	@printf '\nTo open its web site, run this, and visit the address that it prints:\n'
	@echo '  $(RELEASE) run examples/league.toml --keep-serving'

release:
	@scripts/check-rust
	cargo build --locked --release

deps: $(TOOLS)/ruff
	scripts/install-packages run test browser

$(TOOLS)/ruff: requirements-dev.txt
	scripts/install-packages test
	/usr/bin/python3 -m venv .venv
	$(TOOLS)/pip install --quiet --requirement requirements-dev.txt
	touch $@

# Debian 12 has no Java 25, so it comes from conda-forge. Without it, its tests say that they are skipped.
ifneq ($(shell command -v micromamba),)
export WOLFLEAGUE_TEST_JAVA ?= $(abspath $(JAVA_25))
deps: $(JAVA_25)/release
endif

$(JAVA_25)/release:
	micromamba create --quiet --yes --prefix $(abspath .java-25) --channel conda-forge --no-deps openjdk=25.0.2

test: deps
	WOLFLEAGUE_TEST_DOTNET=$$(find $(CURDIR)/.venv -path '*/dotnetcore2/bin') \
	WOLFLEAGUE_TEST_NLP_PYTHON=$(CURDIR)/$(TOOLS)/python \
	cargo test --locked --workspace

# It leaves out `e2e`, whose tests start the program itself, and the worker's tests in a JVM.
test-fast:
	SIMULATE_POSTGRES=4 \
	cargo test --locked --workspace --lib --bins --test '[!e]*' --test 'e[!2]*' -- --skip runtime::java::tests::

simulate:
	SIMULATE_CORE=$(ON_CORE) SIMULATE_POSTGRES=$(ON_POSTGRES) SIMULATE_SEED=$(SEED) \
	cargo test --locked --workspace --lib every_order_of_events

lint: deps
	cargo fmt --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(TOOLS)/ruff check .
	$(TOOLS)/ruff format --check .
	$(TOOLS)/mypy $$(git ls-files '*.py' | grep -v /tests/)
	javac -Xlint:all -Werror -d target/java-lint $$(git ls-files '*.java')
	$(TOOLS)/kubernetes-validate --strict --quiet $(filter-out %/kustomization.yaml,$(wildcard deploy/kubernetes/*.yaml))

images: release
	scripts/install-packages docker
	deploy/build-images $(RELEASE)

cluster: images
	deploy/make-secrets deploy/secrets
	deploy/compose up --detach --scale worker=$(WORKERS)
	deploy/play-example $(RELEASE)

chaos chaos-short: export REQUIREMENTS := deploy/tests/requirements.txt
chaos: images deps
	python3 deploy/tests/chaos.py $(RELEASE) $(FAULTS) $(SEED)

# One fault of each kind, on the build that the tests have made.
chaos-short: export IMAGE := wolfleague-test
chaos-short: deps
	scripts/install-packages docker
	cargo build --locked
	BASE=local deploy/build-images $(TARGET)/debug/wolfleague
	python3 deploy/tests/chaos.py $(TARGET)/debug/wolfleague 8

# See docs/performance.md for BENCH, which names the official tools and picks cases.
bench:
	scripts/install-packages run
	cargo build --locked --release --bins --examples
	python3 bench/bench.py $(TARGET)/release $(BENCH)

# See docs/field.md for what the folder FIELD holds.
field: release
	@test -n "$(FIELD)" || { echo "Name the folder with field.toml: make field FIELD=DIR" >&2; exit 2; }
	python3 scripts/field.py $(RELEASE) "$(FIELD)" --jobs $(JOBS)

fuzz: release
	fuzz/run $(RELEASE)

dist: release
	rm -rf dist/$(ARCHIVE)
	mkdir -p dist/$(ARCHIVE)
	cp -r $(RELEASE) README.md README.ja.md LICENSE docs examples proto dist/$(ARCHIVE)
	# Only what is tracked, since secrets are made in that folder.
	git ls-files -z deploy | xargs -0 cp --parents -t dist/$(ARCHIVE)
	tar -C dist -czf dist/$(ARCHIVE).tar.gz $(ARCHIVE)
	cd dist && sha256sum $(ARCHIVE).tar.gz > $(ARCHIVE).tar.gz.sha256
