PYTHON ?= python3
BIN := .venv/bin

# pip compiles nothing here, to save time. So Python must keep what it compiles, or every process would parse pandas again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-lowest lint-and-compile lint docs peers

demo: .venv/installed
	$(BIN)/coco-fast example demo/book --bonds 24 --issuers 6 --gaps 0.3 --unpriced 3 --unlisted 1
	$(BIN)/coco-fast revalue demo/book --out demo/tonight --model evaluated
	$(BIN)/coco-fast backtest demo/book --out demo/results --model evaluated --model spread --lag 20

test: lint-and-compile
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-all: lint-and-compile
	$(BIN)/pytest -q -n 2 --dist loadfile

# The core that mypy leaves idle compiles kernels, which both of pytest's workers would otherwise compile.
lint-and-compile: .venv/installed-dev
	$(MAKE) -j2 lint compile-evaluated compile-at1

compile-%: .venv/installed-dev
	$(BIN)/coco-fast warmup --model $*

test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest -q -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict

peers: .venv/installed-dev
	$(BIN)/python -m bench.peers

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[dev]"
	touch $@ .venv/installed

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[docs]"
	touch $@ .venv/installed

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python tests/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install -q --no-compile -c .venv-lowest/constraints.txt -e ".[dev]"
	touch $@
