PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := common traces policies sim analysis cli

.PHONY: run test lint types bench

run: $(VENV)/.installed
	$(BIN)/coopmac compare rayleigh

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The folders install under the coopmac package, so mypy must see them under that name too.
types: $(VENV)/.installed-dev
	mkdir -p build/typing/coopmac
	for part in $(wildcard api/*.py*) $(PACKAGES); do ln -sfn ../../../$$part build/typing/coopmac/; done
	$(BIN)/mypy -p coopmac

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
