PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs test test-lowest test-newest test-torch test-install lint

demo: $(VENV)/has-demo
	$(BIN)/python docs/examples/breast_cancer.py

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site
	@echo Open build/site/index.html

test: $(VENV)/has-dev
	$(BIN)/python -m pytest -q -n 2 --ignore=tests/gpu

test-lowest:
	PYTHON=$(PYTHON) bash tests/other_versions.sh lowest $(ARGS)

test-newest:
	PYTHON=$(PYTHON) bash tests/other_versions.sh newest $(ARGS)

test-torch: $(VENV)/has-dev $(VENV)/has-torch
	$(BIN)/python -m pytest -q tests/gpu

test-install: $(BIN)/python
	PYTHON=$(PYTHON) bash tests/install.sh

lint: $(VENV)/has-dev $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# `make benchmark-speed` runs tests/benchmarks/speed.py, and so on.
benchmark-%: $(VENV)/has-dev $(VENV)/has-benchmark
	$(BIN)/python -m tests.benchmarks.$* $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "swarmopt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/has-%
$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
