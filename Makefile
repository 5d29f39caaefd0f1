# Each target sets up what it needs in .venv. A Python named by PYTHON, which must be 3.11 or
# later, has an environment of its own, such as .venv-3.13.
ifdef PYTHON
VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
VENV := .venv-$(or $(VERSION),$(error cannot run PYTHON=$(PYTHON)))
else
PYTHON := python3
VENV := .venv
endif
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
INSTALL := -m pip install --quiet --disable-pip-version-check
PYTEST_ARGS ?= -n auto --maxprocesses 4

.PHONY: demo test test-lowest docs pictures benchmark

demo: $(VENV)/installed
	$(BIN)/saokrig solve vehicle_suspension_3 --max-evals 200 --seed 0 --plot convergence.png

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest $(PYTEST_ARGS)

test-lowest: $(LOWEST)/floors.txt
	$(LOWEST)/bin/python tools/floors.py --check
	$(LOWEST)/bin/pytest $(PYTEST_ARGS)

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going -d site/.cache docs site
	cp site/README.html site/index.html

pictures: $(VENV)/installed-dev
	$(BIN)/python -m tools.pictures $(ARGS)

benchmark: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip $(LOWEST)/bin/pip: %/bin/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("saokrig needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $*

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python $(INSTALL) --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python $(INSTALL) --editable '.[$*]'
	@touch $@

$(LOWEST)/floors.txt: pyproject.toml | $(LOWEST)/bin/pip
	$(LOWEST)/bin/python $(INSTALL) packaging
	$(LOWEST)/bin/python tools/floors.py > $@.tmp
	$(LOWEST)/bin/python $(INSTALL) --constraint $@.tmp --editable '.[dev]'
	@mv $@.tmp $@
