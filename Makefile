PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Most installed modules are never imported. So pip compiles none, and Python keeps those it does.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint docs bench clean

demo: $(VENV)/.has-base
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto -m "not slow"

test-all: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Sphinx would keep the pages of names that are gone.
docs: $(VENV)/.has-docs
	rm -rf docs/generated build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs
	@echo "The manual is at build/docs/index.html"

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/speed.py

clean:
	rm -rf $(VENV) build dist docs/generated *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One marker per extra of pyproject.toml; "base" is the package alone.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".$(if $(filter base,$*),,[$*])"
	touch $@
