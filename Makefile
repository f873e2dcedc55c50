PYTHON ?= python3
VENV ?= .venv
OUT ?= output
CASES ?= 5000
SEED ?= 0
FURTHER ?= 0.4
BIN := $(VENV)/bin

# A strict editable install, which mypy and import-linter need to follow the folder mapping,
# links file by file. Adding or removing a file changes its folder's date and so repeats it.
FOLDERS := $(shell find analytic derivations figures -type d -not -name __pycache__)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict

.PHONY: reproduce test docs soak lint format bench gallery install clean

reproduce: install
	$(BIN)/qrenewal reproduce --out "$(OUT)"

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs "$(OUT)/manual"
	@echo "open $(OUT)/manual/index.html"

soak: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m differential --cases $(CASES) --seed $(SEED) --further $(FURTHER) $(if $(ONLY),--only $(ONLY))

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p qrenewal
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/run.py $(ONLY)

gallery: $(VENV)/.dev
	$(BIN)/python tests/gallery.py

install: $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.docs: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) --editable ".[docs]"
	touch $@ $(VENV)/.installed

clean:
	rm -rf $(VENV) build *.egg-info .mypy_cache .pytest_cache .ruff_cache .hypothesis
