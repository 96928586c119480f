# Every target makes the environment in .venv first, if it is missing or out of date.
PYTHON ?= python3
BIN := .venv/bin
ROUNDS ?= 3000

.PHONY: demo test notebook lowest fuzz clusters lint docs site install clean

demo: install
	$(BIN)/altimetry demo demo

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadgroup $(ARGS)

notebook: install
	workflows/run_notebook.sh $(BIN)/python

lowest: install
	workflows/run_lowest.sh $(BIN)/python

fuzz: install
	FUZZ_ROUNDS=$(ROUNDS) $(BIN)/python -m pytest -n 2 tests/formats/test_fuzz.py

clusters: install
	slurm=$$(mktemp -d) && trap 'workflows/one_node_slurm.sh stop "$$slurm"; rm -rf "$$slurm"' EXIT && \
	workflows/one_node_slurm.sh start "$$slurm" && \
	SLURM_CONF=$$slurm/slurm.conf $(BIN)/python -m pytest -n 2 tests/pipeline/long_clusters.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	$(BIN)/python workflows/reference_pages.py

site: install
	$(BIN)/mkdocs build --strict --site-dir build/site

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	$(BIN)/python -m compileall -q altimetry
	touch $@

clean:
	rm -rf .venv build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache
