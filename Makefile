PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

OUTER_PYTHON := PATH="$(PATH)" $(PYTHON)
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'

# Notebooks start their kernel as plain `python`, so the environment must come first.
export PATH := $(CURDIR)/$(BIN):$(PATH)

SCRIPTS := $(basename $(notdir $(wildcard book/scripts/*/*.py)))

.PHONY: book test lint check-pages check-wheel data clean $(SCRIPTS)

book: $(READY)  ## Run every chapter and build _build/html/index.html
	rm -rf _build
	TQDM_DISABLE=1 $(BIN)/jupyter-book build . -W --keep-going -n --all

test: $(READY)
	$(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check-pages: $(READY)  ## Open the built book in Chromium
	$(BIN)/python book/site/check_pages.py

check-wheel:  ## Run the README's example from a wheel, and from the last commit by its git URL
	PYTHON=$(PYTHON) .ci/check_install
	PYTHON=$(PYTHON) .ci/check_install "git+file://$(CURDIR)"

data: $(READY)  ## Download the Oxford-Man mirror into the cache
	$(BIN)/python -c "import lrcv; lrcv.datasets.fetch_oxford_man()"

$(SCRIPTS): $(READY)  ## Regenerate what that script stores in book/results
	$(BIN)/python -m $(subst /,.,$(basename $(wildcard book/scripts/*/$@.py)))

clean:
	rm -rf _build dist

$(READY): pyproject.toml
	@$(BIN)/python $(NEW_ENOUGH) 2> /dev/null && $(BIN)/python -m pip --version > /dev/null || { \
	  $(OUTER_PYTHON) $(NEW_ENOUGH) || { \
	    echo "lrcv needs Python 3.11 or later, but $(PYTHON) is $$($(OUTER_PYTHON) -V 2>&1)."; \
	    echo "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2; \
	  $(OUTER_PYTHON) -m venv --clear .venv; }
	$(BIN)/python -m pip install --quiet --editable ".[book,dev]"
	touch $@
