PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= tensorflow,cluster,test,lint
BIN := $(VENV)/bin

.PHONY: install demo test lint bench

install: $(VENV)/.installed

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --editable ".[$(EXTRAS)]"
	touch $@

demo: install
	$(BIN)/fso-link run csir-150m --output fso-results/demo

test: install
	$(BIN)/python -m pytest -n 2 --dist worksteal $(TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python -m benchmarks $(ONLY)
