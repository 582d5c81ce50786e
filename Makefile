PYTHON ?= python3
BIN := .venv/bin

# Setup leaves the libraries uncompiled. Without bytecode, every process that starts would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup run test check

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	touch $@

# Without npm, the one test that needs these packages is skipped.
tests/web_map/node_modules: tests/web_map/package.json
	if command -v npm >/dev/null; then \
		cd tests/web_map && npm install --include=dev --no-package-lock --ignore-scripts --no-audit --no-fund && touch node_modules; \
	fi

run: setup
	$(BIN)/python run_controller.py

test: setup tests/web_map/node_modules
	$(BIN)/python -m pytest --quiet --numprocesses 3 --dist worksteal

check: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
