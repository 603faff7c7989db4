PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
OLDEST_PYTHON := 3.11
# The newest that all dependencies support.
NEWEST_PYTHON := 3.15
# pip holds what it builds with to the first variable before 25.3, and to the second since.
INSTALL := PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt \
	$(BIN)/python -m pip install --quiet --editable
# Each of these files marks what has been installed in .venv.
PIPELINE := .venv/.pipeline
CLUSTER := .venv/.cluster
DOCS := .venv/.docs
DEVELOPMENT := .venv/.development
LOWEST := .venv/lowest
NEWEST := .venv/newest
# The pages that hold tables made from the source.
GENERATED := $(addprefix docs/,commands.md functions.md parameters.md results.md)
RULES := Snakefile workflow firesale/pipeline/project.smk examples/backtest/Snakefile
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: all install example assets-example noise-example report docs test test-docs format lint tables constraints test-slow test-lowest test-newest test-install test-slurm benchmark

all: $(PIPELINE)
	$(BIN)/snakemake --cores $(CORES)

install: $(CLUSTER)

$(PIPELINE): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) ".[pipeline]"
	touch $@

$(CLUSTER): $(PIPELINE)
	$(INSTALL) ".[pipeline,slurm]"
	touch $@

$(DOCS): $(PIPELINE)
	$(INSTALL) ".[pipeline,docs]"
	touch $@

$(DEVELOPMENT): $(PIPELINE)
	$(INSTALL) ".[pipeline,slurm,dev]"
	touch $(CLUSTER) $(DOCS) $@

example: $(PIPELINE)
	$(BIN)/snakemake --cores $(CORES) --configfile examples/stress_test/config.yaml \
		--config results_dir=results/example

assets-example: $(PIPELINE)
	$(BIN)/snakemake --cores $(CORES) --configfile examples/sovereigns/config.yaml \
		--config results_dir=results/sovereigns

noise-example: $(PIPELINE)
	$(BIN)/snakemake --cores $(CORES) --configfile examples/common_noise/config.yaml \
		--config results_dir=results/common_noise

report: all
	$(BIN)/snakemake --report report.html

tables: $(DOCS)
	$(BIN)/cog -r -I docs $(GENERATED)

# The newest version of each dependency for each Python, and of the tools that build them.
constraints: $(DEVELOPMENT)
	printf '%s\n' hatchling editables setuptools | $(BIN)/uv pip compile pyproject.toml - \
		--extra pipeline --extra slurm --extra dev --universal --python-version $(OLDEST_PYTHON) \
		--upgrade --quiet --no-annotate --custom-compile-command "make constraints" \
		--output-file constraints.txt

# From nothing, so that every warning is raised again and no deleted page lingers.
docs: tables
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir site/.doctrees docs site
	@echo "Open site/index.html"

test: $(DEVELOPMENT)
	$(BIN)/$(PYTEST) -m "not slow and not site"

test-docs: $(DEVELOPMENT) docs
	$(BIN)/pytest -m site

test-slow: $(DEVELOPMENT)
	$(BIN)/$(PYTEST) -m slow

format: $(DEVELOPMENT)
	$(BIN)/ruff format .
	$(BIN)/snakefmt $(RULES)

lint: $(DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/cog --check -I docs $(GENERATED)
	$(BIN)/snakefmt --check $(RULES)
	$(BIN)/snakemake --lint

# The tests of `make test`, on the lowest version of each dependency that pyproject.toml allows.
# The Slurm plugin is left out, since it would raise those of NumPy and pandas. Where Python writes
# no bytecode itself, each process that the tests start would otherwise compile all its imports.
test-lowest: $(DEVELOPMENT)
	$(BIN)/uv venv --quiet --clear --python $(OLDEST_PYTHON) $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--compile-bytecode --editable ".[pipeline,test]"
	$(LOWEST)/bin/$(PYTEST) -m "not slow and not site"

# Likewise on the newest version of each, whatever constraints.txt says.
test-newest: $(DEVELOPMENT)
	$(BIN)/uv venv --quiet --clear --python $(NEWEST_PYTHON) $(NEWEST)
	$(BIN)/uv pip install --quiet --python $(NEWEST) --upgrade \
		--compile-bytecode --editable ".[pipeline,test]"
	$(NEWEST)/bin/$(PYTEST) -m "not slow and not site"

test-install: $(DEVELOPMENT)
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/install/run $(NEWEST_PYTHON)

# Needs root and Slurm's programs; see docs/development.md.
test-slurm: $(DEVELOPMENT)
	PATH="$(CURDIR)/$(BIN):$$PATH" tests/slurm/run

benchmarks/.venv/.ready: pyproject.toml
	$(PYTHON) -m venv benchmarks/.venv
	benchmarks/.venv/bin/python -m pip install --quiet --editable ".[pipeline,benchmark]"
	touch $@

benchmark: benchmarks/.venv/.ready
	benchmarks/.venv/bin/python -m benchmarks $(PARTS)
