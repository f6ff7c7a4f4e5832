PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --quiet
OLDEST ?= .venv-oldest

.PHONY: install train test test-slow test-all lint test-install test-oldest benchmark docs

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint constraints.txt --editable ".[dev,docs]"
	touch $@

train: install
	$(BIN)/python train.py $(ARGS)

test: install
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: install
	$(PYTEST) -m slow $(ARGS)

test-all: install
	$(PYTEST) $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-install: install
	bash .ci/install.sh

$(OLDEST)/installed: pyproject.toml constraints-oldest.txt
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install --constraint constraints-oldest.txt --editable ".[dask]" \
		hypothesis psutil pytest pytest-xdist
	touch $@

# The old NumPy warns about how matplotlib's own errorbar treats a single point.
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest --quiet -W ignore:Conversion:DeprecationWarning:matplotlib.cbook $(ARGS)

# Not `python -m sphinx`: cyclopts would print those words in each usage line.
docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build

benchmark: install
	$(BIN)/python -m benchmarks $(ARGS)
