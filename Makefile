# Every target makes the environment in .venv first, if it is missing or out of date.
PYTHON ?= python3
BIN := .venv/bin
ROUNDS ?= 3000

.PHONY: demo test notebook lowest fuzz lint docs install clean

demo: install
	$(BIN)/altimetry demo demo

test: install
	$(BIN)/python -m pytest -n 2 --dist loadgroup $(ARGS)

notebook: install
	workflows/run_notebook.sh $(BIN)/python

lowest: install
	workflows/run_lowest.sh $(BIN)/python

fuzz: install
	FUZZ_ROUNDS=$(ROUNDS) $(BIN)/python -m pytest -n 2 tests/formats/test_fuzz.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	$(BIN)/python workflows/reference_pages.py

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

clean:
	rm -rf .venv build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache
