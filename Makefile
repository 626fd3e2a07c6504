PYTHON ?= python3
BIN := .venv/bin

# Packages are installed uncompiled, so with this set, each process that a test starts would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test quick lint bench scale experiments

install: .venv/demo-installed

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/%-installed: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	@touch $@

demo: .venv/demo-installed
	$(BIN)/hin demo

# On the newest Neo4j. For the oldest: make test ARGS="--neo4j 5.26.30 -m database". tests/conftest.py orders the files.
test: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

quick: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 -m 'not slow' $(ARGS)

# These fill the tables in docs/. HIN_DATA names the folder of public data sets.
bench: .venv/bench-installed
	$(BIN)/python -m benchmarks
	$(BIN)/python -m benchmarks.wide
	$(BIN)/python -m benchmarks.views
	$(BIN)/python -m benchmarks.parts
	$(BIN)/python -m benchmarks.communities peers
	$(BIN)/python -m benchmarks.freshness
	$(BIN)/python -m benchmarks.live
	$(BIN)/python -m benchmarks.predicting_speed gds

scale: .venv/bench-installed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.communities growth
	$(BIN)/python -m benchmarks.spread
	$(BIN)/python -m benchmarks.predicting_speed growth

experiments: .venv/bench-installed
	$(BIN)/python -m benchmarks.experiments
	$(BIN)/python -m benchmarks.predicting
	$(BIN)/python -m benchmarks.predicting_hard

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
