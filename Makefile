# Each target first sets up .venv, if it is missing or older than the list of dependencies.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: help install demo test lint format clean

help:
	@echo "make demo      find platoons in a simulated city (ARGS=--web shows them in a browser)"
	@echo "make install   only set up $(BIN)/vplatoon"
	@echo "make test      run the tests (ARGS goes to pytest)"
	@echo "make lint      check style and types"
	@echo "make format    mend what ruff can"
	@echo "make clean     remove .venv and what the tools left"

install: .venv/installed

# The table is for a person, so it is shown in a pipe too. ARGS="--format jsonl" overrides it.
demo: .venv/installed
	@VPLATOON_FORMAT="$${VPLATOON_FORMAT:-table}" $(BIN)/vplatoon demo $(ARGS)

# The kernels are compiled first, so that no test spends its deadline on that.
test: .venv/installed-dev
	@$(BIN)/python -c "from vplatoon.mining.batch import warm_up; warm_up(print)"
	@$(BIN)/python -c "from vplatoon.live.warming import warm_up; warm_up(print)"
	@$(BIN)/python -c "from vplatoon.incidents.tracker import warm_up; warm_up(print)"
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: .venv/installed-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache

# pip comes last into a new environment, so a half-made one is made again.
$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11))" || \
		{ echo "vplatoon needs Python 3.11 or later: try make PYTHON=python3.11" >&2; exit 1; }
	@$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing vplatoon into .venv; this takes about a minute." >&2
	@$(INSTALL) --editable ".[archive]"
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing vplatoon and its test tools into .venv; this takes about a minute." >&2
	@$(INSTALL) --editable ".[dev]"
	@touch .venv/installed $@
