PYTHON ?= python3
BIN := .venv/bin
# Three test processes fill two cores, since some tests wait on servers. More threads would only get in the way.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo ui test quick lint lock

demo: .venv/installed
	$(BIN)/varsleuth demo

ui: .venv/installed
	$(BIN)/varsleuth ui

# Many tests start the command, which would compile the project each time where Python is told to keep no bytecode.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q varsleuth assets pipeline benchmarks
	$(PYTEST)

quick: .venv/installed-dev
	$(PYTEST) -m quick

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs uv. The lock holds names and versions only, so it serves any package index.
lock:
	uv pip compile -q --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install -q -c requirements.lock -e .
	touch $@

.venv/installed-dev: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install -q -c requirements.lock -e '.[dev]'
	touch $@ .venv/installed
