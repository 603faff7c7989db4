PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
# Each marks an environment with more in it than the one before.
PIPELINE := .venv/.pipeline
CLUSTER := .venv/.cluster
DEVELOPMENT := .venv/.development
LOWEST := .venv/lowest
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: all install example assets-example report test lint tables test-slow test-lowest test-install test-slurm benchmark

all: $(PIPELINE)
	$(BIN)/snakemake --cores $(CORES)

install: $(CLUSTER)

$(PIPELINE): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[pipeline]"
	touch $@

$(CLUSTER): $(PIPELINE)
	$(BIN)/python -m pip install --quiet --editable ".[pipeline,slurm]"
	touch $@

$(DEVELOPMENT): $(PIPELINE)
	$(BIN)/python -m pip install --quiet --editable ".[pipeline,slurm,dev]"
	touch $(CLUSTER) $@

example: $(PIPELINE)
	$(BIN)/snakemake --cores $(CORES) --configfile examples/stress_test/config.yaml \
		--config results_dir=results/example

assets-example: $(PIPELINE)
	$(BIN)/snakemake --cores $(CORES) --configfile examples/sovereigns/config.yaml \
		--config results_dir=results/sovereigns

report: all
	$(BIN)/snakemake --report report.html

test: $(DEVELOPMENT)
	$(BIN)/$(PYTEST) -m "not slow"

test-slow: $(DEVELOPMENT)
	$(BIN)/$(PYTEST) -m slow

lint: $(DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/cog --check -I docs docs/configuration.md
	$(BIN)/snakefmt --check Snakefile workflow firesale/pipeline/project.smk
	$(BIN)/snakemake --lint

tables: $(DEVELOPMENT)
	$(BIN)/cog -r -I docs docs/configuration.md

# The tests of `make test`, on the lowest version of each dependency that pyproject.toml allows.
# The Slurm plugin is left out, since it would raise those of NumPy and pandas.
test-lowest: $(DEVELOPMENT)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--editable ".[pipeline,test]"
	$(LOWEST)/bin/$(PYTEST) -m "not slow"

test-install: $(DEVELOPMENT)
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/install/run

# Needs root and Slurm's programs; see docs/cluster.md.
test-slurm: $(DEVELOPMENT)
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/slurm/run

benchmarks/.venv/.ready: pyproject.toml
	$(PYTHON) -m venv benchmarks/.venv
	benchmarks/.venv/bin/python -m pip install --quiet --editable ".[pipeline,benchmark]"
	touch $@

benchmark: benchmarks/.venv/.ready
	benchmarks/.venv/bin/python -m benchmarks $(PARTS)
