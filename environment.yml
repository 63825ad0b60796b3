# FEniCSx as conda-forge builds it, with all that insulate, its tests and its manual need.
# ./run makes this environment by itself. To make it by hand, see docs/install.md.
name: insulate
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip=26.2
  - setuptools=84.0

  # FEniCSx, which brings a C compiler for its forms
  - fenics-dolfinx=0.11
  - mpi4py=4.1
  - mpich=5.0
  - petsc=3.25.*=real*
  - petsc4py=3.25

  # The dependencies in pyproject.toml
  - click=8.5
  - ezdxf=1.4
  - fluids=1.3
  - h5py=3.16
  - ht=1.2
  - jinja2=3.1
  - lazy-loader=0.6
  - matplotlib-base=3.11
  - meshio=5.3
  - netcdf4=1.7
  - numpy=2.5
  - packaging=26.3
  - pillow=12.3
  - pint=0.26
  - psutil=7.2
  - pydantic=2.14
  - python-dateutil=2.9
  - python-gmsh=4.15
  - pyvista=0.49
  - rich=15.0
  - scipy=1.18
  - threadpoolctl=3.7
  - tomli=2.5

  # Drawing without a display
  - mesalib=26.2
  - vtk=9.7

  # The tests, the benchmarks and the manual
  - furo=2024.8
  - ipykernel=7.4
  - jupytext=1.19
  - myst-nb=1.4
  - nbclient=0.11
  - pyamg=5.3
  - pytest=9.1
  - pytest-timeout=2.4
  - pytest-xdist=3.8
  - scikit-fem=12.0
  - shapely=2.2
  - sphinx=8.2

  # These have the versions of constraints.txt. The packages above satisfy their needs of NumPy
  # and SciPy, so pip replaces nothing.
  - pip:
      - libigl==2.6.3
      - manifold3d==4.0.0
      - mypy==2.5.0
      - pytetwild==0.4.2; platform_machine != "aarch64"
      - ruff==0.17.8
