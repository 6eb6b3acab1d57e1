PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Packages are installed uncompiled, which is quicker. Without this, every process would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-compose test-cluster test-drills test-home-assistant generate lint bench clean

run: $(VENV)/.installed
	$(BIN)/peerwatt run $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not compose and not cluster and not drill and not home_assistant" $(ARGS)

test-compose: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 --dist loadfile -m "compose and not drill" $(ARGS)

test-cluster: $(VENV)/.installed-dev
	$(BIN)/pytest -m cluster $(ARGS)

test-drills: $(VENV)/.installed-dev
	$(BIN)/pytest -m drill $(ARGS)

# Home Assistant needs a newer Python than Peerwatt, and pins its own libraries.
HOME_ASSISTANT ?= $(VENV)/home-assistant

test-home-assistant: $(VENV)/.installed-dev $(HOME_ASSISTANT)/.installed
	PEERWATT_HOME_ASSISTANT=$(abspath $(HOME_ASSISTANT))/bin/python $(BIN)/pytest -m home_assistant $(ARGS)

$(HOME_ASSISTANT)/.installed:
	micromamba create --yes --quiet --prefix $(abspath $(HOME_ASSISTANT)) --channel conda-forge python=3.14 pip
	$(HOME_ASSISTANT)/bin/pip install --quiet --no-compile --no-deps homeassistant==2026.12.2
	$(HOME_ASSISTANT)/bin/pip install --quiet --no-compile homeassistant==2026.12.2 paho-mqtt aiohasupervisor==0.11.0 \
		--constraint $(HOME_ASSISTANT)/lib/python3.14/site-packages/homeassistant/package_constraints.txt
	touch $@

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
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[bench]'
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
