PYTHON ?= python3
# Leave VENV empty to use the active environment (conda, say) instead.
VENV ?= .venv
# Passed on to the runner: make figures ARGS="02 --set alpha=0.3"
ARGS ?=
LOWEST := .venv-lowest

BIN := $(if $(VENV),$(VENV)/bin/)
ENV := $(if $(VENV),$(VENV)/.installed)
# This checkout's package, even if the environment was installed from another.
RUN := PYTHONPATH="$$PWD/src" $(BIN)python
PIP := $(BIN)python -m pip --disable-pip-version-check install --quiet
# Each test process has a core to itself. The cells of a notebook must stay in one process.
PYTEST := OPENBLAS_NUM_THREADS=1 $(RUN) -m pytest -q -n auto --maxprocesses 4 --dist loadfile
NBVAL := --nbval --nbval-current-env

# An environment holds its own path in many places, so the stamp records where it was made.
MOVED := $(shell test -f "$(ENV)" && test "$$(cat "$(ENV)")" != "$$(pwd -P)" && echo moved)

.DELETE_ON_ERROR:
.NOTPARALLEL:
.PHONY: help env paper figures check notebooks lab test lint unit nbval crosscheck lowest site browser bench lock moved

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-10s %s\n", $$1, $$2}' Makefile

env: $(ENV) ## create .venv from the lock file

$(VENV)/.installed: requirements.lock pyproject.toml $(MOVED)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) $(if $(MOVED),--force-reinstall) --require-hashes -r requirements.lock
	$(PIP) --no-deps --no-build-isolation --editable .
	@pwd -P > $@

paper: $(ENV) ## run notebooks 01 to 05: the paper's eight figures
	$(RUN) -m phasecoupling run 01 02 03 04 05 $(ARGS)

figures: $(ENV) ## run all notebooks: every figure, and the table of claims
	$(RUN) -m phasecoupling run $(ARGS)

check: $(ENV) ## run them, write nothing, and fail unless all is reproduced
	$(RUN) -m phasecoupling run --check $(ARGS)

notebooks: $(ENV) ## make the figures, and refresh the committed .ipynb files
	$(RUN) -m phasecoupling run --refresh-notebooks $(ARGS)

lab: $(ENV) ## open the notebooks in JupyterLab
	@$(RUN) -m phasecoupling.runner.pairing
	JUPYTER_PREFER_ENV_PATH=1 $(RUN) -m jupyterlab --config=.jupyter/jupyter_server_config.py $(ARGS)

test: lint ## all three checks below
	$(PYTEST) $(NBVAL) notebooks tests

lint: $(ENV) ## ruff and mypy
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

unit: $(ENV) ## pytest
	$(PYTEST)

nbval: $(ENV) ## rerun the committed notebooks and compare every output
	$(PYTEST) $(NBVAL) notebooks

crosscheck: $(ENV) ## score hundreds of random cases against independent routes
	OPENBLAS_NUM_THREADS=1 $(RUN) tests/crosscheck/run.py $(ARGS)

lowest: ## pytest and nbval, with the lowest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable '.[test]'
	$(MAKE) unit nbval VENV= BIN=$(LOWEST)/bin/

site: $(ENV) ## install Sphinx, and build the notebooks and docs into _site/
	$(PIP) --editable '.[site]'
	$(RUN) docs/build_site.py _site

browser: $(ENV) ## test the explorer, the site and JupyterLab in Chromium
	$(PIP) --editable '.[site,browser]'
	$(RUN) -m pytest -q tests/browser $(ARGS)

bench: $(ENV) ## install the peers, and time them beside us
	$(PIP) --prefer-binary --editable '.[bench]'
	$(RUN) benchmarks/run.py $(ARGS)

lock: ## resolve requirements.lock again (needs uv)
	uv pip compile pyproject.toml --extra lab --extra test --universal --python-version 3.11 \
		--generate-hashes --no-header --quiet --output-file requirements.lock
