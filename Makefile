PORT ?= 8080

# A toolchain that scripts/setup has just installed is not on the caller's PATH yet.
CARGO = PATH="$${CARGO_HOME:-$$HOME/.cargo}/bin:$$PATH" cargo

.PHONY: build demo stop test lint bench soak setup

build: setup
	$(CARGO) build --release --locked

demo: build
	@PORT=$(PORT) scripts/demo start

stop:
	@scripts/demo stop

test: setup
	$(CARGO) test --locked

lint: setup
	$(CARGO) fmt --check
	$(CARGO) clippy --locked --all-targets --all-features -- -D warnings
	$(CARGO) check --locked

bench: setup
	$(CARGO) bench --locked --bench paper -- $(BENCH_ARGS)

soak: setup
	$(CARGO) bench --locked --bench soak -- $(SOAK_ARGS)

setup:
	@scripts/setup
