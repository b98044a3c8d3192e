PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo setup test lint lint-js

demo: .venv/runtime.stamp
	$(BIN)/railtwin demo $(ARGS)

setup: .venv/dev.stamp

# Tests often wait for a server, so three run at once even on two cores.
# Many tests start the command, which would be compiled each time if bytecode were not kept.
test: .venv/dev.stamp
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 3 --dist loadfile $(ARGS)

lint: .venv/dev.stamp lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Only these checks need Node. The types of what the server sends are written anew from its models.
ifeq ($(CI)$(shell command -v npm),)
lint-js:
	@echo "The dashboard's JavaScript is not checked, because npm is not installed."
else
lint-js: .venv/dev.stamp node_modules/.package-lock.json
	$(BIN)/python .ci/server_types.py
	npm run --silent lint
endif

node_modules/.package-lock.json: package-lock.json
	npm ci --silent

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "railtwin needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/runtime.stamp: pyproject.toml | $(BIN)/pip
	@echo "Installing railtwin into .venv. This takes a minute or two, once."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/pip
	@echo "Installing railtwin and its development tools into .venv."
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/runtime.stamp
