PYTHON ?= python3
BIN := .venv/bin
unexport PYTHONDONTWRITEBYTECODE  # the tests start Python a hundred times

.PHONY: run test lint kernels openapi

run: .venv/installed
	$(BIN)/coterie demo

test: .venv/installed
	$(MAKE) --no-print-directory --jobs=2 lint kernels
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# Once, before the tests' processes would each do it.
kernels: .venv/installed
	$(BIN)/python -m coterie.compiling

openapi: .venv/installed
	$(BIN)/python openapi/generate.py

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Coterie needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	@# pip would byte-compile on one core. Some packages hold files that are not meant to compile.
	@$(BIN)/python -m compileall -qq -j 0 .venv/lib detectors service || true
	touch $@
