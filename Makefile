PYTHON ?= python3
EXTRAS ?= dev,formats,dask
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/.installed
	$(BIN)/algexact dif --example verbal_aggression

test: demo .venv/.installed-for-tests
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-for-tests: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
