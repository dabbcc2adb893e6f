PYTHON ?= python3

.PHONY: demo test lint docs benchmark

demo: .venv-demo/installed
	.venv-demo/bin/xlogscore demo

test: .venv/installed
	.venv/bin/pytest -q -rs -n auto

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/installed
	.venv/bin/sphinx-build -W -q docs docs/_build

benchmark: .venv/installed
	.venv/bin/python -m tests.benchmarks

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable ".[test]"
	touch $@
