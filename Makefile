# `make study` needs only Python 3.11 and make. `make study ONLY=base` runs one scenario.
PYTHON ?= python3
VENV ?= .venv
CASE ?= scenarios/chile-2020
OUT ?= results/$(notdir $(CASE:/=))
REPORT_LANG ?= es
BIN := $(VENV)/bin

.PHONY: study test lint bench notebooks

study: $(VENV)/.installed
	$(BIN)/sscc study "$(CASE)" --out "$(OUT)" --lang $(REPORT_LANG) $(if $(ONLY),--scenarios "$(ONLY)")

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run.py $(ONLY)

notebooks: $(VENV)/.installed-notebooks
	$(BIN)/jupyter lab notebooks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@ $(VENV)/.installed
