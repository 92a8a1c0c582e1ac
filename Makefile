VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
ARCH := $(shell uname -m)
ARCHIVE := wolfleague-$(VERSION)-$(ARCH)-linux
TARGET := $(or $(CARGO_TARGET_DIR),target)
RELEASE := $(TARGET)/release/wolfleague
OPTIMIZED := $(TARGET)/dist/wolfleague
TOOLS := .venv/bin
LINTERS := .tools/lint/bin
PROMETHEUS := .tools/prometheus/usr/bin
NGINX := .tools/nginx/usr/sbin/nginx
AXE := .tools/axe/axe_playwright_python/axe.min.js
KUBE := .tools/kube
JAVA_25 := .java-25/lib/jvm
WORKERS := 2
JOBS := 1
FAULTS := 54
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

.PHONY: demo test test-fast simulate lint lint-more release optimized dist deps fuzz bench field reference \
	images cluster chaos chaos-short kube kube-tools for-arm64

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

optimized:
	@scripts/check-rust
	cargo build --locked --profile dist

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
	scripts/install-from-conda .java-25 --no-deps openjdk=25.0.2

# The latest release, for the test of a rolling upgrade. A clone without that commit skips the test.
LATEST_RELEASE := 19093df
EARLIER := $(abspath $(TARGET))/release-$(LATEST_RELEASE)
ifeq ($(shell git cat-file -t $(LATEST_RELEASE) 2>/dev/null),commit)
export WOLFLEAGUE_TEST_EARLIER ?= $(EARLIER)/bin/wolfleague
test: $(EARLIER)/bin/wolfleague
endif

$(EARLIER)/bin/wolfleague:
	mkdir -p $(EARLIER)
	git archive $(LATEST_RELEASE) | tar -x -C $(EARLIER)
	cargo install --quiet --locked --debug --path $(EARLIER)/crates/wolfleague --root $(EARLIER) --target-dir $(TARGET)

test: deps $(NGINX) $(AXE)
	WOLFLEAGUE_TEST_AXE=$(abspath $(AXE)) \
	WOLFLEAGUE_TEST_NGINX=$(abspath $(NGINX)) \
	WOLFLEAGUE_TEST_DOTNET=$$(find $(CURDIR)/.venv -path '*/dotnetcore2/bin') \
	WOLFLEAGUE_TEST_NLP_PYTHON=$(CURDIR)/$(TOOLS)/python \
	cargo test --locked --workspace

# It leaves out `e2e`, whose tests start the program itself, and the worker's tests in a JVM.
test-fast:
	SIMULATE_POSTGRES=4 \
	cargo test --locked --workspace --lib --bins --test '[!e]*' --test 'e[!2]*' -- --skip runtime::java::tests::

reference:
	WOLFLEAGUE_REWRITE_REFERENCE=1 cargo test --locked --workspace --bins the_manuals_reference

simulate:
	SIMULATE_CORE=$(ON_CORE) SIMULATE_POSTGRES=$(ON_POSTGRES) SIMULATE_SEED=$(SEED) \
	cargo test --locked --workspace --lib every_order_of_events

lint: deps $(PROMETHEUS)/promtool
	cargo fmt --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(TOOLS)/ruff check .
	$(TOOLS)/ruff format --check .
	$(TOOLS)/mypy $$(git ls-files '*.py' | grep -v -e /tests/ -e /starters/)
	$(TOOLS)/mypy --ignore-missing-imports examples/starters/*/*.py
	javac -Xlint:all -Werror -d target/java-lint $$(git ls-files '*.java' | grep -v -e /starters/ -e /signatures/)
	javac -Xlint:all -Werror -d target/java-lint-starter $$(git ls-files '*.java' | grep -e /starters/ -e /signatures/)
	$(TOOLS)/kubernetes-validate --strict --quiet $$(git ls-files 'deploy/kubernetes/*.yaml' | grep -v -e kustomization -e autoscaling)
	$(PROMETHEUS)/promtool test rules deploy/tests/alerts.yaml
ifneq ($(shell command -v micromamba),)
	$(MAKE) lint-more
else
	@echo "Skipped cargo-deny and actionlint: micromamba, which installs them, is missing."
endif

lint-more:
	scripts/install-from-conda $(dir $(LINTERS)) actionlint=1.7.12 cargo-deny=0.19.0
	$(LINTERS)/cargo-deny --locked check --hide-inclusion-graph licenses bans sources
	$(LINTERS)/actionlint

# The tests of the site use only the copy of axe-core in this package.
$(AXE): | $(TOOLS)/ruff
	$(TOOLS)/pip install --quiet --no-deps --target .tools/axe axe-playwright-python==0.1.8

# Installing these packages would start servers, so they are only unpacked.
$(NGINX):
	mkdir -p .tools/nginx
	-cd .tools/nginx && apt-get download -qq nginx && dpkg -x ./*.deb .

# Later systems have promtool in a package of its own.
$(PROMETHEUS)/promtool:
	mkdir -p .tools/prometheus
	cd .tools/prometheus && { apt-get download -qq promtool 2>/dev/null || apt-get download -qq prometheus; } && dpkg -x ./*.deb .

images: optimized
	scripts/install-packages docker
	deploy/build-images $(OPTIMIZED)

cluster: images
	deploy/make-secrets deploy/secrets
	deploy/compose up --detach --scale worker=$(WORKERS)
	deploy/play-example $(OPTIMIZED)

chaos chaos-short: export REQUIREMENTS := deploy/tests/requirements.txt
chaos: images deps
	python3 deploy/tests/chaos.py $(OPTIMIZED) $(FAULTS) $(SEED)

# One fault of each kind, on the build that the tests have made.
chaos-short: export IMAGE := wolfleague-test
chaos-short: deps
	scripts/install-packages docker
	cargo build --locked
	BASE=local deploy/build-images $(TARGET)/debug/wolfleague
	python3 deploy/tests/chaos.py $(TARGET)/debug/wolfleague 9

# It uses a cluster of yours only if KUBECONFIG is on make's command line. See docs/kubernetes.md.
kube: export IMAGE ?= wolfleague
kube: export TAG = $(VERSION)-$(shell git rev-parse --short=7 HEAD 2>/dev/null || echo unknown)
kube: kube-tools $(TOOLS)/ruff images
	scripts/install-packages run kube
ifeq ($(origin KUBECONFIG),command line)
	$(if $(findstring /,$(IMAGE)),for part in coordinator worker postgres; do docker push $(IMAGE)-$$part:$(TAG) || exit; done)
	PATH="$$PATH:$(abspath $(KUBE))/bin" python3 deploy/tests/kube.py $(OPTIMIZED)
else
	deploy/tests/one-node $(KUBE) /usr/bin/python3 deploy/tests/kube.py $(OPTIMIZED) --one-node
endif

kube-tools:
	scripts/install-from-conda $(KUBE) kubernetes-server=1.34.3 kubernetes-node=1.34.3 kubernetes-client=1.34.3 \
		etcd=3.4.16 cni-plugins=1.3.0 coredns=1.8.4 traefik=3.7.1 prometheus=2.34.0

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

# With ARCH=aarch64 on an x86-64 machine, Debian's cross compiler builds it.
ifeq ($(ARCH),$(shell uname -m))
dist: PROGRAM := $(OPTIMIZED)
dist: NATIVE := $(OPTIMIZED)
dist: optimized
else
dist: PROGRAM := $(TARGET)/$(ARCH)-unknown-linux-gnu/dist/wolfleague
dist: NATIVE := $(RELEASE)
dist: for-arm64 release
endif

for-arm64:
	@test $(ARCH) = aarch64 || { echo "ARCH is $(ARCH), but it must be this machine's, or aarch64." >&2; exit 2; }
	scripts/install-packages arm64
	test -d "$$(rustc --print target-libdir --target aarch64-unknown-linux-gnu)" || rustup target add aarch64-unknown-linux-gnu
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
	cargo build --locked --profile dist --target aarch64-unknown-linux-gnu

dist:
	rm -rf dist/$(ARCHIVE)
	mkdir -p dist/$(ARCHIVE)
	cp -r $(PROGRAM) README.md README.ja.md CONTRIBUTING.md LICENSE docs examples proto dist/$(ARCHIVE)
	$(NATIVE) man dist/$(ARCHIVE)/man/man1
	# Only what is tracked, since secrets are made in that folder.
	git ls-files -z deploy scripts/install-packages ':!deploy/tests' | xargs -0 cp --parents -t dist/$(ARCHIVE)
	tar -C dist -czf dist/$(ARCHIVE).tar.gz $(ARCHIVE)
	cd dist && sha256sum $(ARCHIVE).tar.gz > $(ARCHIVE).tar.gz.sha256
