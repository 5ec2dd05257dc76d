PYTHON ?= python3

export OPENBLAS_NUM_THREADS = 1

.PHONY: demo check test test-all lint

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py

check: lint
	.venv/bin/python -m pytest -n 2 --dist loadgroup -m "not slow and not long"

test: .venv/ready
	.venv/bin/python -m pytest -n 2 --dist loadgroup -m "not long"

test-all: .venv/ready
	.venv/bin/python -m pytest -n 2 --dist loadgroup

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-logo

.venv/ready: EXTRAS = [dev]
.venv/ready .venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
