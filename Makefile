PYTHON ?= python3
# Leave VENV empty to use the active environment (conda, say) instead.
VENV ?= .venv
# Passed on to the runner: make figures ARGS="02 --set alpha=0.3"
ARGS ?=

BIN := $(if $(VENV),$(VENV)/bin/)
ENV := $(if $(VENV),$(VENV)/.installed)
PACKAGE := $(ENV) $(shell find src -name '*.py' -o -name '*.mplstyle')
PIP := $(BIN)python -m pip --disable-pip-version-check install --quiet

.DELETE_ON_ERROR:
.NOTPARALLEL:
.PHONY: help env figures notebooks lab test lint unit nbval site bench lock

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-10s %s\n", $$1, $$2}' Makefile

env: $(ENV) ## create .venv from the lock file

$(VENV)/.installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --require-hashes -r requirements.lock
	$(PIP) --no-deps --no-build-isolation --editable .
	@touch $@

figures: $(PACKAGE) ## run the notebooks: every figure, and the table of claims
	$(BIN)python -m phasecoupling run $(ARGS)

notebooks: $(PACKAGE) ## the same, and refresh the committed .ipynb files
	$(BIN)python -m phasecoupling run --refresh-notebooks $(ARGS)

lab: $(PACKAGE) ## open the notebooks in JupyterLab
	JUPYTER_PREFER_ENV_PATH=1 $(BIN)python -m jupyterlab notebooks $(ARGS)

test: lint unit nbval ## all three checks below

lint: $(PACKAGE) ## ruff and mypy
	$(BIN)python -m ruff check .
	$(BIN)python -m ruff format --check .
	$(BIN)python -m mypy

unit: $(PACKAGE) ## pytest
	$(BIN)python -m pytest -q

nbval: $(PACKAGE) ## rerun the committed notebooks and compare every output
	$(BIN)python -m pytest -q --nbval --nbval-current-env notebooks

site: $(PACKAGE) ## install Sphinx, and build the notebooks and docs into _site/
	$(PIP) --editable '.[site]'
	$(BIN)python docs/build_site.py _site

bench: $(PACKAGE) ## install the peers, and time them beside us
	$(PIP) --prefer-binary --editable '.[bench]'
	$(BIN)python benchmarks/run.py

lock: ## resolve requirements.lock again (needs uv)
	uv pip compile pyproject.toml --extra lab --extra test --universal --python-version 3.11 \
		--generate-hashes --no-header --quiet --output-file requirements.lock
