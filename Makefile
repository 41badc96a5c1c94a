PORT ?= 8080
SHARED ?= ../shared
QUERIES ?= 20000
SEED ?= 1
ENGINE ?= both

# A toolchain that scripts/setup has just installed is not on the caller's PATH yet.
CARGO = PATH="$${CARGO_HOME:-$$HOME/.cargo}/bin:$$PATH" cargo
FUZZ_CRATE = --manifest-path fuzz/Cargo.toml
CHECK_LICENCES = scripts/python-tool python scripts/check-licences

.PHONY: build deb wheel demo stop test test-cases test-tools test-generated lint fuzz bench soak setup setup-tools

build: setup
	$(CARGO) build --release --locked

deb: build
	@scripts/setup --deb
	scripts/build-deb

wheel: setup
	scripts/build-wheel

demo: build
	@PORT=$(PORT) scripts/demo start

stop:
	@scripts/demo stop

test: setup
	$(CARGO) test --locked

# CASE names one case, as in order:12, or one file of them.
test-cases:
	$(if $(CASE),PATHFORK_TEST_CASE=$(CASE)) $(CARGO) test --locked --lib --test cases saved_answers

test-tools: setup-tools
	$(CARGO) test --locked --all-features --test tools
	cd dashboard && npm test
	scripts/test-python

# SHARED names the folder of real data. SEED gives other queries.
test-generated: setup
	PATHFORK_SHARED=$(abspath $(SHARED)) PATHFORK_TEST_QUERIES=$(QUERIES) PATHFORK_TEST_SEED=$(SEED) \
		PATHFORK_TEST_SPLITS=$(QUERIES) PATHFORK_TEST_ENGINE=$(ENGINE) \
		$(CARGO) test --locked --all-features --test real_data -- --nocapture generated hints::

lint: setup-tools
	$(CARGO) fmt --check
	$(CARGO) clippy --locked --all-targets --all-features -- -D warnings
	$(CARGO) check --locked
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --no-deps --document-private-items --lib
	$(CARGO) fmt $(FUZZ_CRATE) --check
	$(CARGO) clippy $(FUZZ_CRATE) --locked --target-dir "$${CARGO_TARGET_DIR:-target}" -- -D warnings
	$(CARGO) metadata --locked --all-features --format-version 1 | $(CHECK_LICENCES)
	$(CARGO) metadata $(FUZZ_CRATE) --locked --format-version 1 | $(CHECK_LICENCES)
	scripts/python-tool ruff check --no-cache --line-length 100 scripts/check-licences tests
	scripts/python-tool mypy --strict --ignore-missing-imports --cache-dir /dev/null scripts/check-licences
	scripts/python-tool ruff check --no-cache --config python/pyproject.toml python benches
	scripts/python-tool mypy --config-file python/pyproject.toml --cache-dir /dev/null python/src benches/scale_out benches/questions
	cd dashboard && npm run lint

fuzz: setup
	scripts/fuzz $(FUZZ_ARGS)

bench:
	@scripts/setup --bench
	$(CARGO) bench --locked --bench paper -- $(BENCH_ARGS)

soak: setup
	$(CARGO) bench --locked --bench soak -- $(SOAK_ARGS)

setup:
	@scripts/setup

setup-tools:
	@scripts/setup --tools
