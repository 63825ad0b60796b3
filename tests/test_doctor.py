"""`insulate doctor`, on this installation and on ones broken by stand-in modules and programs."""

import json
import os
import re
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from insulate import doctor
from insulate.runtime import wheels

from tests.support.processes import ROOT, cli


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Put modules, given as source, ahead of the real ones in child processes."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    def write(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)

    return write


def test_a_sound_installation_reports_once_under_mpirun():
    from mpi4py import MPI  # noqa: F401
    from petsc4py import PETSc

    import dolfinx

    run = cli("doctor", "--json", ranks=2)
    report = json.loads(run.stdout)
    assert (run.returncode, report["ok"]) == (0, True), report
    checks = report["checks"]
    assert checks["launcher"]["detail"] == "2 ranks form one job"
    assert dolfinx.__version__ in checks["dolfinx"]["detail"]
    assert ("hypre" in checks["petsc"]["detail"]) == PETSc.Sys.hasExternalPackage("hypre")
    assert checks["compiler"]["status"] == "ok"
    for name in ("libigl", "manifold3d", "netCDF4", "pillow", "ezdxf"):
        assert re.search(rf"{name} \d", checks["libraries"]["detail"])


def test_it_runs_where_nothing_loads(stand_in):
    stand_in(
        scipy="raise ImportError('no BLAS')",
        mpi4py="import os; os.abort()",
        gmsh="raise OSError('libGLU.so.1: cannot open shared object file')",
        pyvista="raise ImportError('no VTK')",
    )
    run = cli("doctor")
    assert run.returncode == 2
    assert "Traceback" not in run.stdout + run.stderr
    for words in (
        "MPI does not start: Aborted",
        "[wheels]",
        "libGLU.so.1",
        "libglu1-mesa",
        "no BLAS",
    ):
        assert words in run.stdout
    assert "warning  rendering" in run.stdout


def test_complex_scalars(stand_in):
    stand_in(
        mpi4py="MPI = None",
        petsc4py="class PETSc:\n"
        "    ScalarType, IntType = complex, int\n"
        "    class Sys:\n"
        "        getVersion, hasExternalPackage = lambda: (3, 22, 0), lambda name: False",
    )
    finding = doctor._petsc()
    assert finding.status == "problem"
    assert "complex128" in finding.detail
    assert "dolfinx-real-mode" in finding.remedy


@pytest.mark.parametrize(
    ("version", "status"),
    [("0.8.0", "problem"), ("0.9.0", "ok"), ("0.10.0.post2", "ok"), ("0.12.0.dev0", "warning")],
)
def test_supported_releases(stand_in, version, status):
    source = f"__version__ = {version!r}"
    stand_in(mpi4py="MPI = None", dolfinx=source, ufl=source, ffcx=source, basix=source)
    assert doctor._dolfinx().status == status


@pytest.mark.parametrize(("version", "status"), [("4.11.1", "problem"), ("4.12.0", "ok")])
def test_the_oldest_gmsh(stand_in, version, status):
    stand_in(
        gmsh=f"__version__, initialize = {version!r}, dict\n"
        "class option:\n"
        "    getString = lambda name: 'OpenCASCADE'"
    )
    finding = doctor._gmsh()
    assert (finding.status, "gmsh>=4.12" in finding.remedy) == (status, status == "problem")


def test_the_mpirun_on_path_is_tried(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert doctor._mpirun().status == "ok"

    foreign = tmp_path / "mpirun"
    foreign.write_text('#!/bin/sh\nshift 2\n"$@" && "$@"\n')
    foreign.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    finding = doctor._mpirun()
    assert finding.status == "problem"
    assert f"{foreign} belongs to another MPI" in finding.detail


@pytest.mark.parametrize(
    ("compiler", "words"), [("no-such-compiler", "no C compiler"), ("false", "does not compile")]
)
def test_a_missing_or_failing_compiler(monkeypatch, compiler, words):
    monkeypatch.setenv("CC", compiler)
    finding = doctor._compiler()
    assert finding.status == "problem"
    assert words in finding.detail


def test_missing_headers(tmp_path, monkeypatch):
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path))
    finding = doctor._compiler()
    assert finding.status == "problem"
    assert "-dev" in finding.remedy


def test_each_library_at_fault_is_named(stand_in, monkeypatch):
    lines = ["libigl>=2.6", "manifold3d", "no-such-package>=1", "click>=999", "tomli>=2"]
    monkeypatch.setattr(doctor, "_requirements", lambda: list(map(Requirement, lines)))
    stand_in(igl="import os; os.abort()", manifold3d="raise ImportError('undefined symbol')")
    finding = doctor._libraries()
    assert finding.status == "problem"
    assert re.fullmatch(
        "libigl does not load: Aborted; manifold3d does not load: undefined symbol; "
        r"no-such-package does not load: No module named 'no_such_package'; click \S+ is too old",
        finding.detail,
    )
    assert "pip install 'libigl>=2.6' 'manifold3d' 'no-such-package>=1' 'click>=" in finding.remedy


def test_an_installed_package_takes_its_dependencies_from_its_metadata(tmp_path, monkeypatch):
    lines = ["numpy>=1", "pytest; extra == 'test'", "old; python_version < '3'"]
    monkeypatch.setattr("insulate.__file__", str(tmp_path / "insulate" / "__init__.py"))
    monkeypatch.setattr("importlib.metadata.requires", {"insulate": lines}.get)
    assert [each.name for each in doctor._requirements()] == ["numpy"]


def test_the_conda_environment_has_every_dependency_and_the_pins_of_pip():
    listed = re.findall(r"^ +- ([\w-]+)(=[^;\n]+)", (ROOT / "environment.yml").read_text(), re.M)
    renamed = {"python-gmsh": "gmsh", "matplotlib-base": "matplotlib"}
    names = {renamed.get(name, name) for name, _ in listed}
    assert {each.name.lower() for each in doctor._requirements()} <= names
    by_pip = {name + pin for name, pin in listed if pin.startswith("==")}
    assert by_pip <= set((ROOT / "constraints.txt").read_text().splitlines())


def test_wheels_that_need_mpi4py_first_are_named(stand_in):
    stand_in(dolfinx="raise ImportError('libmpi.so.12: cannot open shared object file')")
    finding = doctor._wheels()
    assert finding.status == "warning"
    assert "libmpi.so.12" in finding.detail
    assert f"python -m {wheels.__name__}" in finding.remedy


def test_the_links_to_mpi_can_be_made_twice(tmp_path):
    folder, library = tmp_path / "lib" / "site" / "lib", tmp_path / "lib" / "libmpi.so.12"
    folder.mkdir(parents=True)
    library.touch()
    for _ in range(2):
        wheels.link_mpi(folder, tmp_path)
    assert [link.resolve() for link in folder.iterdir()] == [library.resolve()]
