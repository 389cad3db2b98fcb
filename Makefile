PYTHON ?= python3
BIN := .venv/bin
# One test at a time to each worker, in the order that tests/conftest.py gives them.
PYTEST := $(BIN)/python -m pytest -n auto --dist load --maxschedchunk 1

.PHONY: demo check test lint system-packages

demo: .venv/.installed
	$(BIN)/wpt-hil run configs/demo.yaml

test: system-packages .venv/.installed-dev
	$(PYTEST)

check: lint
	$(PYTEST) -m "not slow"

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

system-packages:
	@sh tests/install_system_packages.sh $(PYTHON)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"wpt-hil needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# The tests import a small part of these packages, and compile that part as they do.
.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed
