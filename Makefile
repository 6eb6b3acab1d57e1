PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Packages are installed uncompiled, which is quicker. Without this, every process would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-compose test-drills generate lint bench clean

run: $(VENV)/.installed
	$(BIN)/peerwatt run $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not compose and not drill" $(ARGS)

test-compose: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 --dist loadfile -m "compose and not drill" $(ARGS)

test-drills: $(VENV)/.installed-dev
	$(BIN)/pytest -m drill $(ARGS)

generate: $(VENV)/.installed-dev
	$(BIN)/python -m peerwatt_schemas.documents schemas/json
	$(BIN)/python -m peerwatt._loader.json_schema
	$(BIN)/python -m peerwatt._manual

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

clean:
	rm -rf $(VENV) dist .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Peerwatt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Peerwatt into $(VENV); the first time takes a few minutes."
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Peerwatt and its test tools into $(VENV); the first time takes a few minutes."
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/.installed
