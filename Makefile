PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup run test check

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	touch $@

run: setup
	$(BIN)/python run_controller.py

test: setup
	$(BIN)/python -m pytest --quiet --numprocesses 3 --dist worksteal

check: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
