# Every target sets up its own environment, from nothing but python3 and make.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow test-training train lint docs data paper benchmarks notebooks

demo: $(VENV)/.core
	$(BIN)/emgm demo

test: $(VENV)/.dev
	$(PYTEST) -m "not slow" $(ONLY)

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow $(ONLY)

test-training: $(VENV)/.train
	$(BIN)/python -m pytest tests/training

train: $(VENV)/.train
	$(BIN)/python -m models.training
	$(BIN)/python -m models.training --technique raman
	$(BIN)/python -m models.training --technique infrared

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --fail-on-warning --quiet --conf-dir docs/site . build/site

data: $(VENV)/.dev
	$(BIN)/python benchmarks/build_data.py

# The last script reads the measured sets from EMGM_DATA, or downloads them.
paper: $(VENV)/.dev
	$(BIN)/python models/regression.py
	$(BIN)/python models/factorisation.py
	$(BIN)/python models/real_data.py

benchmarks: $(VENV)/.dev
	for name in accuracy lines recovery speed density sampling out_of_core; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; \
	done

notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/refresh.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[report]"
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.core

$(VENV)/.train: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet -e ".[train]"
	touch $@
