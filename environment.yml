# The official DOLFINx, and all that fem-column, its tests and its linters need.
# `make` builds it in .conda-env, at the exact builds of environment.lock. By hand:
#     conda env create -f environment.yml
#     conda activate fem-column
#     pip install --no-deps .
# Without --no-deps, pip would put a second DOLFINx and PETSc over these.
# After a change here, run `make lock`. The scripts read one package a line, with no spaces in it.
name: fem-column
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11
  - petsc=3.25.*=real*
  - petsc4py=3.25
  - slepc4py=3.25
  - mpich=5.0
  - mpi4py=4.1
  - libblas=*=*openblas  # left free, the solver may take BLIS with an unoptimised LAPACK
  - c-compiler=2.0
  - make=4.4
  - pip=26.2
  - cffi=2.1
  - cftime=1.6
  - cmocean=4.0
  - h5netcdf=1.8
  - h5py=3.16
  - imageio-ffmpeg=0.6
  - matplotlib-base=3.11
  - meshio=5.3
  - numpy=2.5
  - openpyxl=3.1
  - pint=0.26
  - rich=15.0
  - salib=1.5
  - scipy=1.18
  - setuptools=84.0
  - tomli-w=1.2
  - typer=0.27
  - xarray=2026.9
  # Tests and linters
  - hypothesis=6.170
  - mypy=1.20
  - pytest=9.1
  - pytest-timeout=2.4
  - ruff=0.16
  - sympy=1.14
  - click=8.5
  # `make lint` alone takes these from PyPI: no conda build of them was found for this Python.
  # What they need, click and rich, is above.
  - pip:
      - grimp==3.21
      - import-linter==2.18
