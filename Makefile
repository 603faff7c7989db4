PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/.ready

.PHONY: all install test lint report test-install test-slurm benchmark

all: $(READY)
	$(BIN)/snakemake --cores $(CORES)

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[pipeline,slurm,dev]"
	touch $@

test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

report: all
	$(BIN)/snakemake --report report.html

test-install: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/install/run

# Needs root and Slurm's programs; see docs/cluster.md.
test-slurm: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/slurm/run

benchmarks/.venv/.ready: pyproject.toml
	$(PYTHON) -m venv benchmarks/.venv
	benchmarks/.venv/bin/python -m pip install --quiet --editable ".[pipeline,benchmark]"
	touch $@

benchmark: benchmarks/.venv/.ready
	benchmarks/.venv/bin/python -m benchmarks
