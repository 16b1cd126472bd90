PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin

.PHONY: study test docs bench install

study: install
	$(BIN)/snakemake --cores $(CORES) --rerun-incomplete

test: .venv/.test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo --no-cache
	$(BIN)/mypy
	$(BIN)/pytest -n $(CORES) --dist worksteal

docs: .venv/.docs-tools
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "The manual is site/index.html"

bench: install
	$(BIN)/python benchmarks/run.py $(PARTS)

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q workflow/islandwise # as pip does for a package that is not editable
	touch $@

.venv/.docs-tools: .venv/.installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[docs]'
	touch $@

.venv/.test-tools: .venv/.docs-tools
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@
