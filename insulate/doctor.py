"""What is installed, what is wrong with it, and how to mend it.

A broken MPI, PETSc or OpenGL kills the process that loads it, so every check runs in a child.
"""

import json
import os
import platform
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from packaging.requirements import Requirement

import insulate
from insulate.errors import SetupError
from insulate.runtime import environment, wheels

_TIMEOUT = 120  # seconds for one check; a cluster's file system can be this slow
_INSTALL = (
    "Activate your FEniCSx environment, and install insulate into it.\n"
    "If you have none, ./run in the checkout makes one, from conda-forge if it finds conda.\n"
    "Without conda, use Python 3.12 or newer, and in the checkout: pip install '.[wheels]'"
)
_REAL = (
    "Use a real, double-precision PETSc:\n"
    "  Docker:  source /usr/local/bin/dolfinx-real-mode\n"
    "  Debian:  apt-get install python3-dolfinx-real, and unset PETSC_DIR and SLEPC_DIR\n"
    "  conda:   conda install -c conda-forge 'petsc=*=*real*'\n"
    "  Spack:   spack install py-fenics-dolfinx ^petsc~complex+double\n"
    "  wheels:  pip install '.[wheels]' in a new environment"
)
_PACKAGES = ("hypre", "mumps", "superlu_dist", "suitesparse")
# The packages whose module has another name than theirs.
_MODULES = {"libigl": "igl", "pillow": "PIL.Image", "python-dateutil": "dateutil"}


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. A warning limits what can be done; a problem prevents solving."""

    name: str
    status: Literal["ok", "warning", "problem"]
    detail: str
    remedy: str = ""


def examine() -> list[Finding]:
    """Run every check. Under a launcher it is collective, and only rank 0 gets the findings."""
    if environment.launcher_rank() > 0:
        _launched_job()
        return []
    launcher = _launched_job() if environment.launcher_size() > 1 else None
    python = f"Python {platform.python_version()} ({sys.executable})"
    findings = [Finding("insulate", "ok", f"{insulate.__version__} on {python}")]
    findings.append(mpi := _mpi())
    if mpi.status == "ok":
        findings.append(launcher or _mpirun())
        findings.append(_petsc())
    findings.append(dolfinx := _dolfinx())
    if dolfinx.status == "ok":
        if wheels.library_folder():
            findings.append(_wheels())
        findings.append(_compiler())
    return [*findings, _gmsh(), _libraries(), _rendering()]


class _Failure(Exception):
    """A child ended badly; the message is its last line."""


def _ask(code: str, *launcher: str) -> Any:
    """The value that ``code`` gives to ``answer``, in a process outside this MPI job."""
    home = str(Path(insulate.__file__).parents[1])
    script = f"import json, sys\nsys.path.append({home!r})\n{code}\n"
    script += "print('\\nanswer:' + json.dumps(answer), flush=True)"
    with subprocess.Popen(
        [*launcher, sys.executable, "-P", "-c", script],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        env=environment.outside_job(),
        start_new_session=True,
    ) as child:
        try:
            out, err = child.communicate(timeout=_TIMEOUT)
        except subprocess.TimeoutExpired:
            raise _Failure(f"no answer in {_TIMEOUT} s") from None
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
    answers = [line[7:] for line in out.splitlines() if line.startswith("answer:")]
    if answers and child.returncode == 0:
        return json.loads(answers[0])
    said = [line for line in (out + err).splitlines() if any(map(str.isalpha, line))]
    raised = [line for line in said if line.partition(":")[0].endswith(("Error", "Exception"))]
    if raised:
        raise _Failure(raised[-1].partition(":")[2].strip() or raised[-1])
    crash = signal.strsignal(-child.returncode) if child.returncode < 0 else None
    raise _Failure(" ".join(" ".join(said[:3]).split()) or crash or f"status {child.returncode}")


def _mpi() -> Finding:
    try:
        version, library = _ask(
            "import mpi4py; from mpi4py import MPI\n"
            "name, release = MPI.get_vendor()\n"
            "answer = mpi4py.__version__, name + ' ' + '.'.join(map(str, release))"
        )
    except _Failure as error:
        remedy = "On one machine: export UCX_TLS=self,sm,tcp" if "UCX" in str(error) else _INSTALL
        return Finding("mpi", "problem", f"MPI does not start: {error}", remedy)
    return Finding("mpi", "ok", f"{library}, mpi4py {version}")


def _launched_job() -> Finding:
    """Whether the launcher that started this process made one job of its copies."""
    try:
        environment.check_launcher()
    except (SetupError, ImportError, RuntimeError) as error:
        return Finding("launcher", "problem", str(error))
    return Finding("launcher", "ok", f"{environment.launcher_size()} ranks form one job")


def _mpirun() -> Finding:
    """Whether the mpirun on PATH can start two ranks that see each other."""
    found = shutil.which("mpirun") or shutil.which("mpiexec")
    beside = Path(sys.executable).with_name("mpirun")
    remedy = "Use the mpirun or the module of the MPI that mpi4py was built with."
    if beside.exists() and str(beside) != found:
        remedy = f"Use {beside}, or activate its environment."
    if not found:
        return Finding("launcher", "warning", "there is no mpirun on PATH", remedy)
    code = "from insulate.runtime.environment import load_mpi; answer = load_mpi().COMM_WORLD.size"
    try:
        size = _ask(code, "env", *environment.OPEN_MPI_LENIENCE, found, "-n", "2")
    except _Failure as error:
        return Finding("launcher", "warning", f"{found} -n 2 failed: {error}", remedy)
    if size != 2:
        detail = f"{found} belongs to another MPI: it starts copies that each run alone"
        return Finding("launcher", "problem", detail, remedy)
    return Finding("launcher", "ok", f"{found} starts two ranks that form one job")


def _petsc() -> Finding:
    try:
        version, scalar, index, packages = _ask(
            "from mpi4py import MPI; from petsc4py import PETSc; import numpy\n"
            "answer = ('.'.join(map(str, PETSc.Sys.getVersion())),\n"
            "    numpy.dtype(PETSc.ScalarType).name, numpy.dtype(PETSc.IntType).name,\n"
            f"    [name for name in {_PACKAGES} if PETSc.Sys.hasExternalPackage(name)])"
        )
    except _Failure as error:
        return Finding("petsc", "problem", f"PETSc does not load: {error}", _INSTALL)
    if scalar != "float64":
        return Finding("petsc", "problem", f"{version} has {scalar} scalars, not float64", _REAL)
    solvers = ", ".join(["gamg", *packages])
    return Finding("petsc", "ok", f"{version}, {scalar}, {index} indices; solvers: {solvers}")


def _dolfinx() -> Finding:
    try:
        version, *others = _ask(
            "from mpi4py import MPI; import basix, dolfinx, ffcx, ufl\n"
            "answer = [module.__version__ for module in (dolfinx, ufl, ffcx, basix)]"
        )
    except _Failure as error:
        return Finding("dolfinx", "problem", f"DOLFINx does not load: {error}", _INSTALL)
    detail = "{}, with UFL {}, FFCx {} and Basix {}".format(version, *others)
    oldest, newest = environment.SUPPORTED
    if oldest <= environment.release(version) <= newest:
        return Finding("dolfinx", "ok", detail)
    remedy = "Use DOLFINx {}.{} to {}.{}.".format(*oldest, *newest)
    if environment.release(version) > newest:
        return Finding("dolfinx", "warning", f"{detail}: newer than any supported", remedy)
    return Finding("dolfinx", "problem", f"{detail}: too old", remedy)


def _wheels() -> Finding:
    """Whose build the wheels are, and whether a script may import DOLFINx first."""
    detail = "this DOLFINx is dolfinx-solver's, which the FEniCS project did not build"
    try:
        _ask("import dolfinx; answer = None")
    except _Failure as error:
        detail += f". It fails in a script that imports it before mpi4py: {error}"
        remedy = "python -m insulate.runtime.wheels\nOr begin scripts with: from mpi4py import MPI"
        return Finding("wheels", "warning", detail, remedy)
    return Finding("wheels", "ok", detail)


def _compiler() -> Finding:
    """Compile a form that is in no cache, and integrate it."""
    if missing := environment.missing_build_tools():
        return Finding("compiler", "problem", *missing)
    try:
        _ask(
            "from mpi4py import MPI; import tempfile, dolfinx, ufl\n"
            "mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1)\n"
            "with tempfile.TemporaryDirectory() as cache:\n"
            "    form = dolfinx.fem.form(1 * ufl.dx(mesh), jit_options={'cache_dir': cache})\n"
            "answer = float(dolfinx.fem.assemble_scalar(form).real)"
        )
    except _Failure as error:
        remedy = "Name a working C compiler in CC, and have setuptools installed."
        return Finding("compiler", "problem", f"a form does not compile: {error}", remedy)
    return Finding("compiler", "ok", f"{environment.compiler()} compiles forms")


def _gmsh() -> Finding:
    try:
        version, cad = _ask(
            "import gmsh; gmsh.initialize(readConfigFiles=False)\n"
            "options = gmsh.option.getString('General.BuildOptions')\n"
            "answer = gmsh.__version__, 'OpenCASCADE' in options"
        )
    except _Failure as error:
        remedy = "pip install gmsh" if "No module" in str(error) else environment.GMSH_REMEDY
        return Finding("gmsh", "problem", f"gmsh does not load: {error}", remedy)
    if environment.release(version) < environment.OLDEST_GMSH:
        return Finding("gmsh", "problem", f"{version} is too old", environment.GMSH_UPGRADE)
    if not cad:
        detail = f"{version} lacks OpenCASCADE, which the built-in bodies and CAD files need"
        return Finding("gmsh", "problem", detail, "pip install --ignore-installed gmsh")
    return Finding("gmsh", "ok", f"{version}, with OpenCASCADE")


def _requirements() -> list[Requirement]:
    """What insulate needs on this platform, without its extras."""
    # A checkout's own list is newer than the one recorded when it was installed.
    source = Path(insulate.__file__).parents[1] / "pyproject.toml"
    project = tomllib.loads(source.read_text()).get("project", {}) if source.exists() else {}
    is_checkout = project.get("name") == "insulate"
    lines = project["dependencies"] if is_checkout else metadata.requires("insulate") or []
    listed = map(Requirement, lines)
    return [each for each in listed if not each.marker or each.marker.evaluate({"extra": ""})]


def _versions(requirements: list[Requirement]) -> list[str]:
    """Import these packages in one child. A package that has no record of its version gives ""."""
    modules = [_MODULES.get(each.name, each.name.replace("-", "_")) for each in requirements]
    versions = _ask(
        "from importlib import import_module\n"
        f"answer = [str(getattr(import_module(name), '__version__', '')) for name in {modules}]"
    )
    for number, each in enumerate(requirements):
        with suppress(metadata.PackageNotFoundError):
            versions[number] = metadata.version(each.name)
    return versions


def _libraries() -> Finding:
    """Whether each dependency loads, and is new enough. gmsh has a check of its own."""
    try:
        requirements = [each for each in _requirements() if each.name != "gmsh"]
    except metadata.PackageNotFoundError:
        detail = "insulate is not installed, so its dependencies are unknown"
        return Finding("libraries", "warning", detail, "In the checkout: pip install .")
    found: dict[Requirement, str] = {}
    faults: dict[Requirement, str] = {}
    try:
        found.update(zip(requirements, _versions(requirements), strict=True))
    except _Failure:  # a child for each then tells which are at fault, even if they crash
        for each in requirements:
            try:
                (found[each],) = _versions([each])
            except _Failure as error:
                faults[each] = f"{each.name} does not load: {error}"
    for each, version in found.items():
        if version and not each.specifier.contains(version, prereleases=True):
            faults[each] = f"{each.name} {version} is too old"
    if faults:
        wanted = " ".join(f"'{each.name}{each.specifier}'" for each in faults)
        remedy = f"pip install {wanted}\nReinstall a package that is there but does not load."
        return Finding("libraries", "problem", "; ".join(faults.values()), remedy)
    detail = ", ".join(f"{each.name} {version}".strip() for each, version in found.items())
    return Finding("libraries", "ok", detail)


def _rendering() -> Finding:
    try:
        from insulate.report.rendering import rendering_problem
    except ImportError as error:
        return Finding("rendering", "warning", str(error))
    if problem := rendering_problem():
        return Finding("rendering", "warning", problem)
    return Finding("rendering", "ok", "solids can be drawn")
