PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export DVC_NO_ANALYTICS := 1

.PHONY: setup run lint check test test-lowest bench bench-daily bench-studies pins

INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.txt

.venv/bin/uv:
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/runnable: pyproject.toml requirements.txt | .venv/bin/uv
	$(INSTALL) --editable .
	touch $@

.venv/installed: pyproject.toml requirements.txt | .venv/bin/uv
	$(INSTALL) --compile-bytecode --editable ".[dev]"
	touch $@ .venv/runnable

# An editable install leaves the source uncompiled, and some machines forbid Python to keep bytecode.
setup: .venv/installed
	@$(BIN)/python -m compileall -q src

# This installs no development tools, and Python compiles only the modules that the run imports.
run: .venv/runnable
	PYTHONDONTWRITEBYTECODE= $(BIN)/gridwright run

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# For daily use. It leaves out the tests that start DVC, Prefect or a browser, or solve for long.
check: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The oldest version of each direct dependency that pyproject.toml allows.
test-lowest: setup
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest/bin/python \
		--resolution lowest-direct --editable ".[dev]"
	.venv-lowest/bin/python -m pytest --numprocesses 2 --dist loadfile

# The peers need older libraries than the product's, so they get an environment of their own.
.venv-bench/installed: benchmarks/requirements.txt benchmarks/overrides.txt | setup
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-bench
	$(BIN)/uv pip install --quiet --python .venv-bench/bin/python \
		--requirement benchmarks/requirements.txt --override benchmarks/overrides.txt --editable .
	touch $@

bench: setup .venv-bench/installed
	.venv-bench/bin/python -m benchmarks.peers
	.venv-bench/bin/python -m benchmarks.solvers
	.venv-bench/bin/python -m benchmarks.tender sam pysam enumeration
	$(BIN)/python -m benchmarks.commands

# The last commit against a release, each installed from git in the same way.
RELEASE ?= c9b570e
bench-daily: | .venv/bin/uv
	for commit in $(RELEASE) HEAD; do \
		$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-$$commit && \
		$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-$$commit/bin/python \
			--constraint requirements.txt "git+file://$(CURDIR)@$$(git rev-parse $$commit)" || exit; done
	.venv-HEAD/bin/python -m benchmarks.daily $(CURDIR)/.venv-$(RELEASE)/bin/python $(PARTS)

bench-studies: setup
	for study in siting placement microgrid expansion hourly commitment security ten_years \
		adequacy_planning remedies; do \
		$(BIN)/python -m benchmarks.$$study || exit; done

pins: setup
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev \
		--no-header --no-annotate --output-file requirements.txt pyproject.toml
