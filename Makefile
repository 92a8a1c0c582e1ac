VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
ARCHIVE := wolfleague-$(VERSION)-$(shell uname -m)-linux
RELEASE := $(or $(CARGO_TARGET_DIR),target)/release/wolfleague
TOOLS := .venv/bin

# Tests read the recordings in place, and say that they are skipped without them.
ifneq ($(wildcard ../shared/conformance),)
export WOLFLEAGUE_CONFORMANCE ?= $(abspath ../shared/conformance)
endif

.PHONY: demo test lint release dist deps fuzz

demo:
	scripts/install-packages run
	$(MAKE) release
	$(RELEASE) run examples/league.toml

release:
	cargo build --locked --release

deps: $(TOOLS)/ruff
	scripts/install-packages run test

$(TOOLS)/ruff: requirements-dev.txt
	scripts/install-packages test
	/usr/bin/python3 -m venv .venv
	$(TOOLS)/pip install --quiet --requirement requirements-dev.txt
	touch $@

test: deps
	WOLFLEAGUE_TEST_DOTNET=$$(find $(CURDIR)/.venv -path '*/dotnetcore2/bin') cargo test --locked --workspace

lint: deps
	cargo fmt --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(TOOLS)/ruff check .
	$(TOOLS)/ruff format --check .
	$(TOOLS)/mypy $$(git ls-files '*.py' | grep -v /tests/)
	javac -Xlint:all -Werror -d target/java-lint $$(git ls-files '*.java')

fuzz: release
	fuzz/run $(RELEASE)

dist: release
	rm -rf dist/$(ARCHIVE)
	mkdir -p dist/$(ARCHIVE)
	cp -r $(RELEASE) README.md LICENSE docs examples proto dist/$(ARCHIVE)
	tar -C dist -czf dist/$(ARCHIVE).tar.gz $(ARCHIVE)
	cd dist && sha256sum $(ARCHIVE).tar.gz > $(ARCHIVE).tar.gz.sha256
