PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test spark-test crash-test lint bench fuzz servers

demo: $(VENV)/.installed
	$(BIN)/lpacfd demo

test: lint servers
	$(BIN)/python -m tests.support.compile
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

crash-test: $(VENV)/.installed-dev servers
	LPACFD_CRASH_TEST=full $(BIN)/python -m pytest -m crash --timeout 3600

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

spark-test: $(VENV)/.installed-dev servers
	$(BIN)/python -m pytest -s tests/spark/cluster.py

bench: $(VENV)/.installed-dev servers
	$(BIN)/python -m benchmarks

fuzz: $(VENV)/.installed-dev
	$(INSTALL) --editable '.[fuzz]'
	$(BIN)/python -m tests.fuzz $(TARGET)

servers:
	sh .ci/install-servers

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lpacfd needs Python 3.11 or newer; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[plot]'
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@# The tests use only its encoder. Its client would ask for an older paho.
	$(INSTALL) --no-deps pysparkplug
	touch $@ $(VENV)/.installed
