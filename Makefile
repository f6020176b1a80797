PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TESTS ?= -n 2
COUNT ?= 2000
FIRST ?= 0
PACKAGES := common traces policies sim analysis cli

.PHONY: run test scenarios lint types docs bench floors

run: $(VENV)/.installed
	$(BIN)/coopmac compare rayleigh --no-blocks

test: $(VENV)/.installed-dev
	$(BIN)/pytest $(TESTS)

# COUNT random scenarios, from the seed FIRST. Those that fail are printed, and kept in build/scenarios.
# NETWORKS=1 draws networks.
scenarios: $(VENV)/.installed
	PYTHONPATH=tests $(BIN)/python -m random_scenarios --count $(COUNT) --first $(FIRST) $(if $(NETWORKS),--networks)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The folders install under the coopmac package, so mypy must see them under that name too.
types: $(VENV)/.installed-dev
	mkdir -p build/typing/coopmac
	for part in $(wildcard api/*.py*) $(PACKAGES); do ln -sfn ../../../$$part build/typing/coopmac/; done
	$(BIN)/mypy -p coopmac -p website

# The manual as a site, in build/manual/site.
docs: $(VENV)/.installed-dev
	$(BIN)/python -m website

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run.py

# The tests, in a fresh environment with the lowest version of each dependency that pyproject.toml allows.
# Old libraries call what their own, newer dependencies have deprecated, which is no fault of ours.
floors:
	$(PYTHON) -m venv --clear build/floors
	build/floors/bin/python .ci/floors.py > build/floors/constraints.txt
	build/floors/bin/python -m pip install --quiet --constraint build/floors/constraints.txt --editable ".[test]"
	build/floors/bin/pytest -W ignore::DeprecationWarning $(TESTS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
