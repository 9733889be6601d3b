# Needs Python 3.11 or later, and make. Example: make run ARGS="--port 8080"
PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run demo install test lint constraints

run: .venv/service-installed
	$(BIN)/upwell serve $(ARGS)

demo: .venv/service-installed
	$(BIN)/upwell demo $(ARGS)

install: .venv/tools-installed

test: install
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins what is installed now. Run it after changing or upgrading a dependency.
constraints:
	$(BIN)/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Upwell needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv --clear .venv

.venv/service-installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Upwell into .venv. The first time takes a few minutes."
	$(PIP_INSTALL) --editable .
	@touch $@

.venv/tools-installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Upwell and its development tools into .venv. The first time takes a few minutes."
	$(PIP_INSTALL) --editable ".[dev]"
	@# It asks for an older httpx and typer than the service uses, and works with these.
	$(PIP_INSTALL) --no-deps openapi-python-client
	@touch $@ .venv/service-installed
