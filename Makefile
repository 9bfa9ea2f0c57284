PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-oldest lint docs bench clean

run: .venv/.installed
	$(BIN)/qspec run specs -o outputs

test: .venv/.installed-dev
	$(BIN)/pytest -q -n auto

# Each lower bound in pyproject.toml becomes a pin.
test-oldest: | .venv-oldest/bin/python
	.venv-oldest/bin/python -m pip install --quiet --editable '.[dev]' \
		$$(sed -nE 's/.*"([A-Za-z]+)>=([0-9.]+)[",].*/\1==\2/p' pyproject.toml)
	.venv-oldest/bin/pytest -q -n auto

docs: .venv/.installed
	$(BIN)/python docs/generate.py

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# The peers get an environment of their own, so that their pins never reach the tests.
bench: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv .venv-bench .venv-oldest build dist

%/bin/python:
	$(PYTHON) -m venv $*

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q qspec
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed

.venv-bench/.installed: pyproject.toml | .venv-bench/bin/python
	.venv-bench/bin/python -m pip install --quiet --editable '.[bench]'
	.venv-bench/bin/python -m compileall -q qspec
	touch $@
