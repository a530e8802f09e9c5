# Every target makes its own environment, and needs only Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
# What development installs. `make test EXTRAS=dev,cholmod` adds the second solver, given SuiteSparse.
EXTRAS ?= dev

BIN := $(VENV)/bin
BUILD_INPUTS := pyproject.toml setup.py $(shell find bruc -name '*.pyx' -o -name '*.px[di]')
INSTALLED := $(VENV)/installed
DEVELOPMENT := $(VENV)/installed-$(EXTRAS)

# Without a bytecode cache, every process would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint schema docs bench

demo: $(INSTALLED)
	$(BIN)/bruc fit specs/joint.yaml --out demo-results
	$(BIN)/bruc predict demo-results --at zones --likelihood counts \
		--expr "integral(exp(beta_0 + beta_1 * xi))" --out demo-results/predictions/zone_totals.gpkg
	@echo
	@echo "The results are in demo-results/: open report.html, or the maps in predictions/."
	@echo "To start a model of your own: . $(BIN)/activate && bruc init"

test: $(DEVELOPMENT)
	$(BIN)/python -m pytest -n auto --maxprocesses 8

lint: $(DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

schema: $(INSTALLED)
	$(BIN)/bruc schema > $(VENV)/model.schema.json
	mv $(VENV)/model.schema.json schemas/

docs: $(INSTALLED)
	$(BIN)/python -m docs.generate

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(DEVELOPMENT): $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$(EXTRAS)]"
	touch $@ $(INSTALLED)
