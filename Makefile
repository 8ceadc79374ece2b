PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Installs skip compiling, so without a cache of bytecode every process would compile pandas and the rest again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup run serve test lint bench

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@

run: setup
	$(BIN)/market-sim run district

serve: setup
	$(BIN)/market-sim serve district

test: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# PyPSA needs a newer pandas than pandapower allows, so the benchmarks have an environment of their own.
.venv-bench/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --no-compile --editable ".[bench]"
	touch $@

bench: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks
