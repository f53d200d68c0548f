PYTHON ?= python3
BIN := .venv/bin
MANUAL := $(BIN)/python docs/stage.py && $(BIN)/zensical build --clean --strict

.PHONY: demo test docs reference benchmark lower-bounds

demo: .venv/installed
	$(BIN)/linksim run scenarios/three_cell.toml

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(MANUAL)
	.ci/check-wheel
	$(BIN)/pytest -n 2 --dist worksteal

docs: .venv/installed-docs
	$(MANUAL)
	@echo "The manual is in site/. To read it with search: $(BIN)/zensical serve"

reference: .venv/installed-test
	$(BIN)/python results/reference/regenerate.py

benchmark: .venv/installed-test
	$(BIN)/python -m benchmarks

lower-bounds:
	PYTHON=$(PYTHON) .ci/lower-bounds

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "linksim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ .venv/installed

# PyTorch is pinned for the tests alone; the package leaves the choice to Sionna.
.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet torch==2.13.0 --editable '.[sionna,cluster,docs,test]'
	touch $@ .venv/installed .venv/installed-docs
