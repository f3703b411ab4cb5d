# Each target installs what it needs. docs/clusters.md says where.
#   make demo PYTHON=python3.13           use the DOLFINx wheel, in a .venv of this interpreter
#   make papers MPIRUN="mpirun -n 2"      share the work out over ranks
#   make bench ROWS="fit command"         time only these rows

IN_ENV := sh scripts/in-env.sh
MPIRUN ?=
MODELS ?= 1000
ROWS ?=
COMPILE := uv pip compile pyproject.toml --quiet --no-header --no-annotate \
	--python-version 3.12 --python-platform x86_64-manylinux_2_34

.PHONY: help setup bin demo test lint hunt papers bench lock

help:
	@echo "make demo     run a column and a slice, into results/"
	@echo "make test     run the tests"
	@echo "make lint     check style, types and the direction of imports"
	@echo "make hunt     hold the answers for 1,000 generated models to one another"
	@echo "make papers   redraw the figures of the published models"
	@echo "make bench    time fem-column beside hand-written solvers"
	@echo "make setup    only install"
	@echo "make -s bin   print the folder that holds the fem-column command"
	@echo "make lock     pin the dependencies again (needs micromamba and uv)"

setup:
	@$(IN_ENV) true

bin:
	@$(IN_ENV) sh -c 'dirname "$$(command -v fem-column)"'

demo:
	$(IN_ENV) fem-column run algae_bacteria --out results/algae_bacteria
	$(IN_ENV) mpirun -n 2 fem-column run plankton_bands --out results/plankton_bands
	@echo
	@echo "In results/algae_bacteria and results/plankton_bands, open:"
	@echo "  fields.xdmf   in ParaView"
	@echo "  result.nc     with xarray.open_dataset"
	@echo "  *.png         in any image viewer"

test:
	$(IN_ENV) sh scripts/test.sh

lint:
	$(IN_ENV) --lint ruff check .
	$(IN_ENV) --lint ruff format --check .
	$(IN_ENV) --lint mypy fem_column
	$(IN_ENV) --lint lint-imports

hunt:
	$(IN_ENV) python -m tests.generated --count $(MODELS)

papers:
	$(IN_ENV) $(MPIRUN) python demos/run_all.py

bench:
	$(IN_ENV) --bench python -m benchmarks $(ROWS)

# The last lock holds only what the peers add, so installing it never moves another version.
lock:
	sh scripts/lock-conda.sh
	$(COMPILE) --extra dev --output-file requirements.lock
	$(COMPILE) --extra bench --constraint requirements.lock --output-file requirements-bench.lock
	grep -vxFf requirements.lock requirements-bench.lock > requirements-bench.tmp
	mv requirements-bench.tmp requirements-bench.lock
