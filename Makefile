PYTHON ?= python3
BIN := .venv/bin
CASE ?= configs/paper.yaml

# Debian's PETSc serves Debian's own Python, and was built against NumPy 1.
MPI_PACKAGES := python3-venv python3-petsc4py-real python3-petsc4py-64-real python3-petsc4py python3-mpi4py openmpi-bin
MPI_ENVIRONMENT = PETSC_DIR=$(firstword $(wildcard /usr/lib/petscdir/petsc?.*/*-real)) OMP_NUM_THREADS=1 \
	OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_btl=self,vader \
	OMPI_MCA_mpi_yield_when_idle=1
# The Gmsh wheel, which writes the tests' meshes, links against these.
GMSH_PACKAGES := libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1 libxrender1

AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
apt_install = dpkg -s $(1) >/dev/null 2>&1 || \
	{ $(AS_ROOT) apt-get update -qq && $(AS_ROOT) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $(1); }

.PHONY: run test test-mpi test-lowest verify lint benchmark benchmark-mpi clean

run: .venv/.base
	$(BIN)/vemstokes run $(CASE)

test: .venv/.test
	$(BIN)/pytest -q -n auto

test-mpi: .venv-mpi/.ready
	$(MPI_ENVIRONMENT) .venv-mpi/bin/python -m pytest -q tests/mpi

test-lowest: .venv-lowest/.ready
	.venv-lowest/bin/pytest -q -n auto

verify: .venv/.test
	$(BIN)/pytest -q -s tests/verification

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/.benchmark
	$(BIN)/python benchmarks/speed.py $(ONLY)

benchmark-mpi: .venv-mpi/.ready
	$(MPI_ENVIRONMENT) .venv-mpi/bin/python benchmarks/ranks.py $(ONLY)

clean:
	rm -rf .venv .venv-lowest .venv-mpi build dist results *.egg-info

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test: .venv/.base
	$(BIN)/pip install -q -e ".[test,lint]"
	$(BIN)/python -c "import gmsh" 2>/dev/null || $(call apt_install,$(GMSH_PACKAGES))
	touch $@

.venv/.benchmark: .venv/.base
	$(BIN)/pip install -q -e ".[benchmark]"
	touch $@

.venv-lowest/.ready: pyproject.toml .venv/.test
	$(PYTHON) -m venv .venv-lowest
	grep -oE '"[A-Za-z0-9-]+>=[0-9.]+' pyproject.toml | grep -v setuptools | sed 's/"//; s/>=/==/' > .venv-lowest/floors.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/floors.txt -e ".[test]"
	touch $@

.venv-mpi/.ready: pyproject.toml
	$(call apt_install,$(MPI_PACKAGES))
	/usr/bin/python3 -m venv --system-site-packages .venv-mpi
	.venv-mpi/bin/pip install -q -e . "numpy<2" pytest
	touch $@
