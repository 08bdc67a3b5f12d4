PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/python .ci/run_uv.py
HTML := _build/html
LOWEST := _build/lowest
# The tests share up to four cores. tests/conftest.py sets their groups and their order.
SIDE_BY_SIDE := -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

ifneq ($(wildcard ../shared/data),)
export SNSKY_DATA ?= $(abspath ../shared/data)
endif

.PHONY: book test check lowest lab bench calibrate figure pin

## Run every chapter, check its numbers, and build the HTML.
## BOOK_REPOSITORY is the git address to which the notebooks and the pages' buttons lead.
book: .venv/installed
	$(BIN)/snsky book --out $(HTML) $(if $(value BOOK_REPOSITORY),--repository "$$BOOK_REPOSITORY")

## Everything: lint, types, tests, the book, the built pages in a browser, and the wheel.
test: check book
	SNSKY_OFFLINE=1 $(BIN)/pytest $(SIDE_BY_SIDE) -m built

## Lint, types and the library's tests. The data are fetched first, since these never download.
check: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -c "from snsky.data.public import missing; missing()"
	SNSKY_OFFLINE=1 $(BIN)/pytest $(SIDE_BY_SIDE) -m "not built"

## The library's tests, with each package at the lowest version that pyproject.toml allows.
## It needs Python 3.11 or 3.12, since those versions have no wheels for a later one.
lowest: .venv/installed
	$(BIN)/python -m venv --clear $(LOWEST)
	grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | tr -d '"' | sed 's/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python .ci/install.py -c $(LOWEST)/bounds.txt -e ".[book,lab,parquet,dev]"
	$(LOWEST)/bin/python -c "from snsky.data.public import missing; missing()"
	SNSKY_OFFLINE=1 $(LOWEST)/bin/pytest $(SIDE_BY_SIDE) -m "not built"

## Open the chapters as notebooks. LAB holds further options for JupyterLab.
lab: .venv/installed
	mkdir -p .venv/share/jupyter/lab/settings
	cp .jupyter/overrides.json .venv/share/jupyter/lab/settings/
	PATH="$(CURDIR)/$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter-lab book \
		--custom-css --ServerApp.tornado_settings static_custom_path="$(CURDIR)/.jupyter/custom" $(LAB)

## Measure the speed, and rewrite the figures of the performance page.
bench: .venv/installed
	$(BIN)/python benchmarks/run.py

## Measure the tests' false alarms and power, and rewrite the figures of the calibration page.
calibrate: .venv/installed
	$(BIN)/python benchmarks/calibrate_verdict.py
	$(BIN)/python benchmarks/calibrate_scan.py
	$(BIN)/python benchmarks/calibrate.py

## Copy the front page's figure to where the README shows it.
figure: book
	cp $(HTML)/$$(grep -o '_images/[^"]*\.png' $(HTML)/index.html | head -n 1) .github/headline.png

## Pin the newest versions that pyproject.toml allows.
pin: .venv/installed
	$(UV) pip compile --quiet --universal --python-version 3.11 --all-extras --upgrade \
		--no-annotate --custom-compile-command "make pin" pyproject.toml -o requirements.txt

# An environment whose Python has gone, as after an upgrade of the system, is made again.
ifeq ($(realpath $(BIN)/python),)
.PHONY: .venv/installed
endif

.venv/installed: requirements.txt pyproject.toml
	@rm -f $@
	@sh .ci/make-venv "$(PYTHON)"
	$(BIN)/python .ci/install.py -r requirements.txt -e .
	touch $@
