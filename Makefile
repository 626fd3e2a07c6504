PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint

install: .venv/server-installed

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/%-installed: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

demo: .venv/server-installed
	$(BIN)/hin demo

test: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
