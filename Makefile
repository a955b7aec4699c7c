PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install -q

.PHONY: demo test lint docs speed search accuracy

demo: $(VENV)/installed
	$(BIN)/evaluators run log-and-square --out out/demo
	$(BIN)/evaluators combine docs/rain.csv --outcome rain --out out/combine
	@echo "The reports are out/demo/report.html and out/combine/report.html."

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "The site is site/index.html."

speed search accuracy: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.$@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/installed-docs: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[docs]'
	touch $@ $(VENV)/installed

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ $(VENV)/installed $(VENV)/installed-docs
