PYTHON ?= python3
# Leave VENV empty to use the active environment (conda, say) instead.
VENV ?= .venv
# Passed on to the runner: make figures ARGS="02 --set alpha=0.3"
ARGS ?=
LOWEST := .venv-lowest

BIN := $(if $(VENV),$(VENV)/bin/)
# The environment is built in two stages, each with a stamp: what the figures need, then the rest.
FIGURES_ENV := $(if $(VENV),$(VENV)/.installed-figures)
ENV := $(if $(VENV),$(VENV)/.installed)
# This checkout's package, even if the environment was installed from another.
RUN := PYTHONPATH="$$PWD/src" $(BIN)python
PIP := $(BIN)python -m pip --disable-pip-version-check install --quiet
# The figures import few of the installed modules, so pip does not compile them all to bytecode.
# Python does that for each when it is first imported, and must be allowed to keep the result.
PIP_LOCKED := $(PIP) --no-compile --require-hashes
unexport PYTHONDONTWRITEBYTECODE
LOCK := uv pip compile pyproject.toml --universal --python-version 3.11 --generate-hashes --no-header --quiet
# Each test process has a core to itself. The cells of a notebook must stay in one process.
PYTEST := OPENBLAS_NUM_THREADS=1 $(RUN) -m pytest -q -n auto --maxprocesses 4 --dist loadfile
NBVAL := --nbval --nbval-current-env

# An environment holds its own path in many places, so a stamp records where it was made.
moved = $(shell test -f "$(1)" && test "$$(cat "$(1)")" != "$$(pwd -P)" && echo moved)
MOVED := $(call moved,$(ENV))
# An environment of release 0.2 has only the second stamp.
FIGURES_MOVED := $(if $(wildcard $(FIGURES_ENV)),$(call moved,$(FIGURES_ENV)),$(MOVED))

# PYTHON is a path, which may hold spaces, or else a command, which may have arguments.
QUOTED_PYTHON := '$(subst ','\'',$(PYTHON))'
INTERPRETER := $(if $(shell test -f $(QUOTED_PYTHON) && echo file),$(QUOTED_PYTHON),$(PYTHON))
IDENTIFY := -c 'import sys; print(sys.base_prefix, sys.version)' 2>/dev/null
HAS_THIS_PYTHON := test "$$($(INTERPRETER) $(IDENTIFY))" = "$$($(BIN)python $(IDENTIFY))"
# A PYTHON on the command line replaces the one with which the environment was made.
OTHER_PYTHON := $(if $(filter command,$(origin PYTHON)),$(shell $(HAS_THIS_PYTHON) || echo other_python))

.DELETE_ON_ERROR:
.NOTPARALLEL:
.PHONY: help env paper figures check notebooks lab test slow lint unit nbval crosscheck lowest site browser bench papertime lock moved other_python

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-10s %s\n", $$1, $$2}' Makefile

env: $(ENV) ## create .venv, with JupyterLab and the test tools

$(VENV)/.installed-figures: requirements-figures.lock pyproject.toml $(FIGURES_MOVED) $(OTHER_PYTHON)
	@$(INTERPRETER) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	@# venv would keep its links to an earlier interpreter.
	@if test -f $(VENV)/pyvenv.cfg && ! $(HAS_THIS_PYTHON); then \
		rm -f $@; find $(VENV)/bin -type l -name 'python*' -delete; fi
	$(INTERPRETER) -m venv $(VENV)
	$(PIP_LOCKED) $(if $(FIGURES_MOVED),--force-reinstall) -r requirements-figures.lock
	$(PIP) --no-deps --no-build-isolation --editable .
	@pwd -P > $@

$(VENV)/.installed: requirements.lock $(FIGURES_ENV) $(MOVED)
	$(PIP_LOCKED) $(if $(MOVED),--force-reinstall) -r requirements.lock
	@# Like pip, we ignore the files that cannot be compiled, such as the samples of a package's tests.
	$(BIN)python -W ignore -m compileall -qq -j 0 $(VENV)/lib || true
	@pwd -P > $@

paper: $(FIGURES_ENV) ## run notebooks 01 to 05: the paper's eight figures
	$(RUN) -m phasecoupling run 01 02 03 04 05 $(ARGS)

figures: $(FIGURES_ENV) ## run all notebooks: every figure, and the table of claims
	$(RUN) -m phasecoupling run $(ARGS)

check: $(FIGURES_ENV) ## run them, write nothing, and fail unless all is reproduced
	$(RUN) -m phasecoupling run --check $(ARGS)

notebooks: $(FIGURES_ENV) ## make the figures, and refresh the committed .ipynb files
	$(RUN) -m phasecoupling run --refresh-notebooks $(ARGS)

lab: $(ENV) ## open the notebooks in JupyterLab
	@$(RUN) -m phasecoupling.runner.pairing
	JUPYTER_PREFER_ENV_PATH=1 $(RUN) -m jupyterlab --config=.jupyter/jupyter_server_config.py $(ARGS)

test: lint ## lint, unit and nbval
	$(PYTEST) $(NBVAL) -m "not slow" notebooks tests

slow: $(ENV) ## the tests that `make test` leaves out
	$(PYTEST) -m slow

lint: $(ENV) ## ruff and mypy
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

unit: $(ENV) ## the quick tests of every module
	$(PYTEST) -m "not slow"

nbval: $(ENV) ## rerun the committed notebooks and compare every output
	$(PYTEST) $(NBVAL) notebooks

crosscheck: $(ENV) ## score hundreds of random cases against independent routes
	OPENBLAS_NUM_THREADS=1 $(RUN) tests/crosscheck/run.py $(ARGS)

lowest: ## pytest and nbval, with the lowest versions that pyproject.toml allows
	$(INTERPRETER) -m venv --clear $(LOWEST)
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable '.[test]'
	$(MAKE) unit nbval slow VENV= BIN=$(LOWEST)/bin/

site: $(ENV) ## install Sphinx, and build the notebooks and docs into _site/
	$(PIP) --editable '.[site]'
	$(RUN) docs/build_site.py _site

browser: $(ENV) ## test the explorer, the site and JupyterLab in Chromium
	$(PIP) --editable '.[site,browser]'
	$(RUN) -m pytest -q tests/browser $(ARGS)

bench: $(ENV) ## install the peers, and time them beside us
	$(PIP) --prefer-binary --editable '.[bench]'
	$(RUN) benchmarks/run.py $(ARGS)

papertime: ## time `make paper` in fresh clones of this commit and of release 0.2
	$(INTERPRETER) benchmarks/paper_time.py $(ARGS)

lock: ## resolve both lock files again (needs uv)
	$(LOCK) --extra lab --extra test --output-file requirements.lock
	$(LOCK) --group build --constraint requirements.lock --no-annotate --output-file requirements-figures.lock
