PYTHON ?= python3
BIN := .venv/bin
TREE := build/tree/epiberg
PAGES := build/pages
# Two workers already fill two cores, and OpenBLAS's idle threads spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo test test-slow test-long test-install lint benchmarks docs notebooks site

demo: .venv/installed
	$(BIN)/epiberg demo --out results/demo

test: .venv/installed-dev
	$(PYTEST) -m "not slow and not long"

test-slow: .venv/installed-dev
	$(PYTEST) -m "slow and not long"

test-long: .venv/installed-dev
	$(BIN)/pytest -m long

test-install:
	tests/install.sh $(PYTHON)

docs: .venv/installed
	$(BIN)/python docs/command_reference.py
	$(BIN)/python docs/run_guides.py

# The README is the front page. A broken link is a warning, and a warning fails the build.
site: .venv/installed-site
	rm -rf $(PAGES) build/site && mkdir -p $(PAGES) && cp -R docs examples notebooks $(PAGES) && rm -r $(PAGES)/docs/site
	cat README.md docs/site/contents.md > $(PAGES)/index.md
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir $(PAGES)/.doctrees $(PAGES) build/site
	@echo "Open build/site/index.html"

notebooks: .venv/installed-dev
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

# mypy and import-linter need a folder shaped like the installed package.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE) && cp -R app/* data inference models simulators $(TREE)
	cd build/tree && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p epiberg
	cd build/tree && ../../$(BIN)/lint-imports ../../pyproject.toml

benchmarks: .venv/installed-dev
	for script in benchmarks/*_speed.py; do $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "epiberg needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-site: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[site]'
	touch $@ .venv/installed

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
