PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TOOL := $(BIN)/portfolio-robust
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo reproduce test test-slow test-processes lint bench

demo: $(VENV)/.base
	$(TOOL) run demo
	$(TOOL) stats results/demo --table summary

reproduce: $(VENV)/.base
	$(TOOL) run paper
	$(TOOL) stats results/paper --compare-paper
	$(TOOL) report results/paper --compare-paper

test: $(VENV)/.test
	$(PYTEST) -m "not processes and not slow"

test-slow: $(VENV)/.test $(VENV)/.peers
	$(PYTEST) -m slow

test-processes: $(VENV)/.test
	$(PYTEST) -m processes

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m scripts.benchmarks.bench

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.peers $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
