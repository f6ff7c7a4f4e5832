PYTHON ?= python3
BIN := .venv/bin

.PHONY: install train test lint test-install benchmark

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint constraints.txt --editable ".[dev]"
	touch $@

train: install
	$(BIN)/python train.py $(ARGS)

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --quiet $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-install: install
	bash .ci/install.sh

benchmark: install
	$(BIN)/python -m benchmarks $(ARGS)
