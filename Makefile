PORT ?= 8080

# A toolchain that scripts/setup has just installed is not on the caller's PATH yet.
CARGO = PATH="$${CARGO_HOME:-$$HOME/.cargo}/bin:$$PATH" cargo

.PHONY: build demo stop test test-tools lint bench soak setup setup-tools

build: setup
	$(CARGO) build --release --locked

demo: build
	@PORT=$(PORT) scripts/demo start

stop:
	@scripts/demo stop

test: setup
	$(CARGO) test --locked

test-tools: setup-tools
	$(CARGO) test --locked --features tools --test tools
	cd dashboard && npm test

lint: setup-tools
	$(CARGO) fmt --check
	$(CARGO) clippy --locked --all-targets --all-features -- -D warnings
	$(CARGO) check --locked
	cd dashboard && npm run lint

bench: setup
	$(CARGO) bench --locked --bench paper -- $(BENCH_ARGS)

soak: setup
	$(CARGO) bench --locked --bench soak -- $(SOAK_ARGS)

setup:
	@scripts/setup

setup-tools:
	@scripts/setup --tools
