PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/base.installed
	$(BIN)/eigenphase run --example demo

# The kernels come first, or each worker would compile them for itself.
test: .venv/test.installed
	$(BIN)/eigenphase compile --quiet
	$(BIN)/pytest -m "not slow" --numprocesses logical --maxprocesses 4 --dist worksteal

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# AUTHOR is the path of the paper's program, if you have built it.
bench: .venv/base.installed
	$(BIN)/python -m benchmarks.compare $(if $(AUTHOR),--author "$(AUTHOR)")

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/base.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/test.installed .venv/dev.installed: .venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
