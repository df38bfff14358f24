PYTHON ?= python3
BIN := .venv/bin
CASE ?= configs/paper.yaml

.PHONY: run test lint benchmark clean

run: .venv/.base
	$(BIN)/vemstokes run $(CASE)

test: .venv/.test
	$(BIN)/pytest -q -n auto

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.benchmark
	$(BIN)/python benchmarks/speed.py $(ONLY)

clean:
	rm -rf .venv .venv-mpi build dist results *.egg-info

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test .venv/.benchmark: .venv/.%: .venv/.base
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
