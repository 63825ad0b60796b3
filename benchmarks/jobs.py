"""What is measured. Each job is a process of its own, so that its peak memory is its own.

python -m benchmarks.jobs OUTPUT NAME ARGUMENTS_AS_JSON
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx
from click.testing import CliRunner

import insulate
from benchmarks import reductions
from benchmarks.cases import BOX
from benchmarks.timing import Record, medians
from benchmarks.unit import poisson
from insulate.cli.pipe import pipe
from insulate.fem.lagrange import LagrangeBody
from insulate.insulation.resolved.search import default_error
from insulate.insulation.resolved.trial import degree_for
from insulate.io.results.msh import write_msh
from insulate.mesh.body import Body
from insulate.paper.convex_experiment import starts

BALL_MASS, DISK_MASS, SQUARE_MASS, SHAPE_MASS = 5.0, 0.4, 0.1, 0.9
_COMM = MPI.COMM_WORLD


def _solve(body: Any, mass: float, **options: Any) -> Record:
    _COMM.Barrier()
    result = insulate.solve(body, mass, **options)
    return {
        "seconds": result.seconds["solve"],
        "meshing": result.seconds["mesh"],
        "eigenvalue": result.eigenvalue,
        "iterations": result.iterations,
        "starts": result.starts,
        **(result.proof or {}),
        "vertices": max(each["vertices"] for each in result.levels if each["degree"] > 1)
        if result.levels
        else result.body.num_vertices,
    }


def _compile(small: Body) -> None:
    """Fill the cache of forms, and load every library, before a clock starts."""
    for method in ("active-set", "flow"):
        insulate.solve(small, 1.0, method=method)


def _peak() -> list[int]:
    """The most memory that each rank has held so far, in bytes."""
    unit = 1 if sys.platform == "darwin" else 1024
    return _COMM.allgather(unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def libraries() -> Record:
    petsc = ".".join(map(str, PETSc.Sys.getVersion()[:2]))
    return {
        "versions": f"DOLFINx {dolfinx.__version__}, PETSc {petsc}, {MPI.get_vendor()[0]}",
        "mpi": MPI.__file__,
        "hypre": PETSc.Sys.hasExternalPackage("hypre"),
    }


def write_ball(path: str, size: float) -> Record:
    write_msh(insulate.ball(size=size), Path(path))
    return {}


def ball(path: str, repeats: int, runs: list[str]) -> Record:
    """The named runs on the ball in a file."""
    _compile(insulate.ball(size=0.5))
    body = insulate.make_body(path)
    known = {
        "unit": lambda: poisson(body),
        "descent": lambda: _solve(body, BALL_MASS, starts=1),
        "default": lambda: _solve(body, BALL_MASS),
        "flow": lambda: _solve(body, BALL_MASS, method="flow"),
    }
    return medians(repeats, **{name: known[name] for name in runs})


def count(path: str) -> Record:
    return reductions.count(insulate.make_body(path), BALL_MASS)


def preconditioners(path: str, repeats: int, choices: dict[str, str]) -> Record:
    """One descent under each of these PETSc options, in processor time. Serial."""
    _compile(insulate.ball(size=0.5))
    body = insulate.make_body(path)

    def under(options: str) -> Callable[[], Record]:
        def run() -> Record:
            database = PETSc.Options()
            database.insertString(options)
            began = time.process_time()
            record = _solve(body, BALL_MASS, starts=1) | {"seconds": time.process_time() - began}
            for name in options.split()[::2]:
                del database[name]
            return record

        return run

    return medians(repeats, **{name: under(options) for name, options in choices.items()})


def memory(name: str, size: float) -> Record:
    """Mesh and solve a built-in body, and note the memory before and after."""
    _compile(insulate.make_body(name, size=0.5))
    before = _peak()
    record = _solve(name, BALL_MASS if name == "ball" else DISK_MASS, size=size)
    return record | {"idle": before, "peak": _peak()}


def tolerances(values: list[float], repeats: int) -> Record:
    """The disk to each tolerance. The time is that of the whole call, with all meshing."""
    insulate.solve("disk", DISK_MASS, tol=1e-3)

    def run(tol: float) -> Record:
        began = time.perf_counter()
        return _solve("disk", DISK_MASS, tol=tol) | {"seconds": time.perf_counter() - began}

    return {"runs": [medians(repeats, run=lambda t=t: run(t))["run"] | {"tol": t} for t in values]}


def _second_run(call: Callable[[], insulate.Result]) -> Record:
    """The time of the whole call, with all meshing. The first run loads the libraries."""
    call()
    began = time.perf_counter()
    result = call()
    return {
        "seconds": time.perf_counter() - began,
        "eigenvalue": result.eigenvalue,
        "error_estimate": result.error_estimate,
        "unknowns": max(level["vertices"] for level in result.levels),
        "peak": _peak(),
    }


def ball_to(mass: float, tol: float) -> Record:
    return _second_run(lambda: insulate.solve("ball", mass, tol=tol)) | {"tol": tol}


def part_truth(path: str, tol: float) -> Record:
    """A uniform layer about as resistant as the part itself, and its decay rate."""
    body = insulate.evaluate(path, thickness=0)
    thickness = float(f"{5 / 3 * body.volume / body.surface:.1g}")
    result = insulate.evaluate(path, thickness=thickness, tol=tol)
    return {"thickness": thickness, "mass": result.mass, "eigenvalue": result.eigenvalue}


def part(path: str, tol: float, thickness: float | None = None, mass: float = 0.0) -> Record:
    """Under a uniform layer of this thickness, or the best one of this mass."""
    if thickness is None:
        return _second_run(lambda: insulate.solve(path, mass, tol=tol))
    return _second_run(lambda: insulate.evaluate(path, thickness=thickness, tol=tol))


def level(number: int) -> Record:
    """The peer and both methods on one of the paper's disks. Serial."""
    from benchmarks import peer

    _compile(insulate.paper_disk(2))
    body = insulate.paper_disk(number)
    return {
        "level": number,
        "peer": peer.measure(body.points, body.cells, DISK_MASS, 2.0**-number),
        "flow": _solve(body, DISK_MASS, method="flow"),
        "active-set": _solve(body, DISK_MASS),
    }


def paper(name: str, number: int) -> Record:
    """Both methods on one of the paper's meshes, or on a ball with as many vertices."""
    if name == "ball":
        _compile(insulate.ball(size=0.5))
        body, mass = insulate.ball(size=0.872 * 2.0**-number), BALL_MASS
    else:
        nested = insulate.paper_disk if name == "disk" else insulate.paper_square
        _compile(nested(2))
        body, mass = nested(number), DISK_MASS if name == "disk" else SQUARE_MASS
    flow = insulate.Flow(epsilon=2.0**-number / 10, stop=2.0**-number / 10)
    return {
        "level": number,
        "flow": _solve(body, mass, method=flow),
        "active-set": _solve(body, mass),
    }


def shape(size: float | None, repeats: int) -> Record:
    """A whole optimisation from the disk, and the default solve on its mesh."""
    insulate.optimise_shape("disk", SHAPE_MASS, size=0.25)

    def optimise() -> Record:
        result = insulate.optimise_shape("disk", SHAPE_MASS, size=size)
        return {"seconds": result.seconds["solve"], "eigenvalue": result.eigenvalue}

    return medians(repeats, shape=optimise, default=lambda: _solve("disk", SHAPE_MASS, size=size))


def convex(size: float | None) -> Record:
    """From each start, once, beside the default solve of the ball."""
    insulate.optimise_shape("ball", BALL_MASS, convex=True, size=0.4, tol=0.1)
    found = {}
    for name, body in starts().items():
        result = insulate.optimise_shape(body, BALL_MASS, convex=True, size=size)
        found[name] = {"seconds": result.seconds["solve"], "eigenvalue": result.eigenvalue}
        found[name] |= {"estimate": result.error_estimate, "steps": result.iterations}
    return {"starts": found, "default": _solve("ball", BALL_MASS, size=size)}


def proofs(bodies: dict[str, float], size: float | None, repeats: int) -> Record:
    """The default solve, and the same with a proof: to 1e-3, and in the plane to 1e-5 too."""
    found = {}
    for name, mass in bodies.items():
        body = insulate.make_body(name, size=size)
        solve = partial(_solve, body, mass)
        solve()
        gaps = {f"{gap:.0e}": partial(solve, prove=gap) for gap in (1e-3, 1e-5)[: 4 - body.dim]}
        found[f"{Path(name).name}, m = {mass:g}"] = medians(repeats, default=solve, **gaps)
    return found


def goals(path: str, size: float | None, repeats: int) -> Record:
    """The goals by adjoints and the cooling curves, with the default solve on the same mesh.

    The part is full of still water, under 40 L of wool with a film of 10 W/(m2 K). For the heat
    loss, one end is held.
    """
    body, mass, film = insulate.make_body(path, size=size), 6e8, 60.0

    def solve(**keywords: Any) -> Callable[[], Record]:
        return lambda: _solve(body, mass, film=film, **keywords)

    def curves() -> Record:
        began = time.perf_counter()
        best.cool()
        return {"seconds": time.perf_counter() - began}

    best = insulate.solve(body, mass, film=film, end_temperature=0.5)
    return medians(
        repeats,
        default=solve(),
        heat_loss=solve(held={"1": 1}),
        holding_time=solve(goal="holding_time", end_temperature=0.5),
        cooling_time=solve(goal="cooling_time", end_temperature=0.5),
        worst_temperature=solve(goal="worst_temperature", source=1),
        curves=curves,
    )


def _case(case: Record, **solver: Any) -> Record:
    """The time is that of the whole call, with all meshing."""
    _COMM.Barrier()
    began = time.perf_counter()
    result = insulate.run_case(case | {"solver": case.get("solver", {}) | solver})
    assert isinstance(result, insulate.Result) and result.physical is not None
    meshed = result.coat.body if result.coat else result.body
    degree = degree_for(result.tolerance or default_error(result.problem), result.problem)
    return {
        "seconds": time.perf_counter() - began,
        "unknowns": LagrangeBody(meshed, degree if result.coat else 1).num_nodes,
        "vertices": meshed.num_vertices,
        "iterations": result.iterations,
        "model": result.physical["model"],
        "litres": result.physical["insulant_litres"],
        "watts": result.physical.get("heat_loss_W"),
        "error_estimate": result.error_estimate,
    } | ({"solves": result.design["solves"]} if result.design else {})


def _compile_coat(case: Record) -> None:
    """As `_compile`, with a small body of the case's dimension."""
    small = "disk" if case["body"].get("builtin") == "disk" else "cube"
    keywords = {"size": 0.4, "film": 0.1, "end_temperature": 0.5}
    insulate.evaluate(small, 1.0, model="resolved", tol=0.5, **keywords)


def both_models(case: Record, repeats: int) -> Record:
    """A case with its default settings, and as a thin layer."""
    _compile_coat(case)
    runs = medians(repeats, default=lambda: _case(case), thin=lambda: _case(case, model="thin"))
    return runs | {"peak": _peak()}


def coat(case: Record, solver: Record) -> Record:
    """A case with these keys of its solver."""
    _compile_coat(case)
    return _case(case, **solver) | {"peak": _peak()}


def pipe_table(repeats: int) -> Record:
    """`insulate pipe` with its ten usual thicknesses. The first call imports what it needs."""
    flags = "--size 4 --schedule 40 --temperature 400degC --insulant rock_wool --ambient 10degC"
    flags += " --wind 5m/s --emissivity 0.1 --inner 25mm=calcium_silicate"

    def run() -> Record:
        began = time.perf_counter()
        outcome = CliRunner().invoke(pipe, flags)
        assert outcome.exit_code == 0, outcome.output
        return {"seconds": time.perf_counter() - began}

    return {"first": run()} | medians(repeats, later=run)


def box(setting: Record) -> Record:
    """The heat loss of the held box. The time is that of the whole call, with all meshing."""
    path = Path(__file__).with_name("box.geo")
    given = {"thickness": BOX["thickness"], "film": 1 / BOX["coefficient"]}
    for _ in range(2):  # the first run compiles the forms
        began = time.perf_counter()
        result = insulate.evaluate(
            path, model="resolved", held_region={"all": 1}, **given, **setting
        )
    return {
        "seconds": time.perf_counter() - began,
        "heat_loss": result.values["heat_loss"],
        "error_estimate": result.error_estimate,
        "setting": setting,
    }


def quickest_box(tol: float, sizes: list[float], tolerances: list[float]) -> Record:
    """For each size, the tolerance is tightened until the true error is within ``tol``."""
    accurate = []
    for size in sizes:
        runs = (box({"size": size, "tol": each}) for each in tolerances)
        close = (run for run in runs if abs(run["heat_loss"] / BOX["heat_loss"] - 1) <= tol)
        accurate += islice(close, 1)
    return min(accurate, key=lambda run: run["seconds"])


if __name__ == "__main__":
    output, job, arguments = sys.argv[1:]
    measured = globals()[job](**json.loads(arguments))
    if _COMM.rank == 0:
        Path(output).write_text(json.dumps(measured))
