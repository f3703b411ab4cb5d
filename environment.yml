# DOLFINx from conda-forge, for machines that the pinned wheel does not cover:
#     conda env create -f environment.yml
#     conda activate fem-column
#     pip install --no-deps .        (or `make demo`, which installs into the active environment)
# Without --no-deps, pip would put a second DOLFINx and PETSc beside these.
name: fem-column
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - slepc4py
  - mpich
  - c-compiler
  - make
  - pip
  - cmocean
  - h5netcdf
  - h5py
  - imageio-ffmpeg
  - matplotlib-base
  - meshio
  - numpy
  - pandas
  - pillow
  - rich
  - salib
  - scipy
  - setuptools
  - tomli-w
  - typer
  - xarray
