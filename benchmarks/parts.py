"""The parts of the benchmark: which jobs each runs, on how many ranks and on what meshes."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from benchmarks import cases, filleted
from benchmarks.timing import Record, medians, middle
from insulate.runtime import environment

ROOT = Path(__file__).resolve().parents[1]
_NGSOLVE = "ngsolve."
_BOOMERAMG = "-insulate_pc_type hypre"
_AGGRESSIVE = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "agg_nl": 1}


@dataclass
class Bench:
    """Runs jobs. With ``quick`` their meshes are small, and each runs once."""

    scratch: Path
    quick: bool
    cad_files: tuple[Path, ...] = ()
    """Parts for `cad`, beside our own."""
    to_prove: tuple[tuple[Path, float], ...] = ()
    """Bodies for `proof`, with their masses, beside the paper's and the L-shape."""
    to_coat: tuple[tuple[Path, float], ...] = ()
    """Parts for `piping`, with their coats' thicknesses in mm. Without any, it takes the tank."""

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    @property
    def repeats(self) -> int:
        return self.pick(3, 1)

    @property
    def ball_size(self) -> float:
        return self.pick(0.0285, 0.08)

    @cached_property
    def ball_file(self) -> str:
        path = str(self.scratch / "ball.msh")
        self.run("write_ball", path=path, size=self.ball_size)
        return path

    @cached_property
    def libraries(self) -> Record:
        return self.run("libraries")

    def counting(self) -> dict[str, str]:
        """The variables under which a job can count its reductions."""
        library, source = self.scratch / "reductions.so", ROOT / "benchmarks" / "reductions.c"
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
        return {"LD_PRELOAD": str(library), "COUNTED_MPI": self.libraries["mpi"]}

    def run(
        self, job: str, ranks: int = 1, variables: dict[str, str] | None = None, **arguments: Any
    ) -> Record:
        output = self.scratch / "job.json"
        # mpi4py's runner aborts the other ranks if one fails.
        command = [sys.executable, "-m", "mpi4py", "-m", "benchmarks.jobs"]
        if job.startswith(_NGSOLVE):  # which has no use for MPI
            command[2:], job = ["benchmarks.ngsolve_peer"], job.removeprefix(_NGSOLVE)
        environment.default_to_one_thread()
        env = environment.outside_job() | (variables or {})
        if ranks > 1:
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
            command = [shutil.which("mpirun", path=path) or "mpirun", "-n", str(ranks), *command]
            env |= dict(item.split("=") for item in environment.OPEN_MPI_LENIENCE)
        if ranks > (os.cpu_count() or 1):
            env["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
        command += [str(output), job, json.dumps(arguments)]
        subprocess.run(command, cwd=ROOT, env=env, stdin=subprocess.DEVNULL, check=True)
        return json.loads(output.read_text())


def units(bench: Bench) -> Record:
    """Both methods on the ball, against one Poisson solve."""
    runs = ["unit", "descent", "default", "flow"]
    return bench.run("ball", path=bench.ball_file, repeats=bench.repeats, runs=runs)


def ranks(bench: Bench) -> Record:
    """The same solve on 1, 2 and 8 ranks, and its reductions."""
    run = partial(bench.run, "ball", path=bench.ball_file, runs=["descent", "default"])
    rounds = [{n: run(n, repeats=bench.repeats) for n in (1, 2)} for _ in range(bench.repeats)]
    runs = {
        str(ranks): {name: middle([each[ranks][name] for each in rounds]) for name in rounds[0][1]}
        for ranks in (1, 2)
    }
    return {
        "runs": runs | {"8": run(8, repeats=1)},
        "reductions": bench.run("count", 2, bench.counting(), path=bench.ball_file),
    }


def digits(bench: Bench) -> Record:
    """The ball in full 3D to a tolerance, against one Poisson solve of the large ball."""
    tol = bench.pick(1e-6, 1e-4)
    runs = {f"{mass}": partial(bench.run, "ball_to", mass=mass, tol=tol) for mass in (2, 5)}

    def unit() -> Record:
        return bench.run("ball", path=bench.ball_file, repeats=1, runs=["unit"])["unit"]

    return medians(bench.repeats, unit=unit, **runs)


def cad(bench: Bench) -> Record:
    """CAD parts to a tolerance, against NGSolve at its quickest."""
    found, tol = {}, bench.pick(1e-5, 1e-3)
    drawn = [] if bench.quick else filleted.write_parts(bench.scratch)
    for path in (ROOT / "meshes" / "tank.step", *drawn, *bench.cad_files):
        truth = bench.run("part_truth", path=str(path), tol=tol / 20)
        part = {"path": str(path), "thickness": truth["thickness"]}
        best = bench.run(_NGSOLVE + "quickest", tol=tol, truth=truth["eigenvalue"], **part)
        found[path.name] = {"truth": truth, "tol": tol} | medians(
            bench.repeats,
            peer=partial(bench.run, _NGSOLVE + "warm", tol=tol, setting=best["setting"], **part),
            given=partial(bench.run, "part", tol=tol, **part),
            best=partial(bench.run, "part", tol=10 * tol, mass=truth["mass"], path=str(path)),
        )
    return found


def peer(bench: Bench) -> Record:
    """Accuracy against time on the disk: --tol, both methods, and the paper's in scikit-fem."""
    wanted = [1e-3, 1e-4, 1e-5, 1e-6]
    return {
        "levels": [bench.run("level", number=n) for n in bench.pick([5, 6, 7, 8], [4, 5])],
        "tolerances": bench.run("tolerances", values=wanted, repeats=bench.repeats)["runs"],
    }


def large(bench: Bench) -> Record:
    """Time and memory on two ranks, for tenfold meshes."""
    sizes = {
        "ball": [bench.ball_size, bench.pick(0.0132, 0.05)],
        "disk": bench.pick([0.0055, 0.00174], [0.04, 0.0125]),
    }
    found = {}
    for name, (small, big) in sizes.items():
        run = partial(bench.run, "memory", 2, name=name)
        runs = medians(bench.repeats, small=partial(run, size=small), big=partial(run, size=big))
        found[name] = list(runs.values())
    return found


def paper(bench: Bench) -> Record:
    """The paper's largest disk, square and ball, by both methods on two ranks."""
    levels = bench.pick({"disk": 9, "square": 9, "ball": 5}, {"disk": 5, "square": 5, "ball": 2})
    return {name: bench.run("paper", 2, name=name, number=n) for name, n in levels.items()}


def shape(bench: Bench) -> Record:
    """A planar shape optimisation, against the default solve."""
    return bench.run("shape", size=bench.pick(None, 0.15), repeats=bench.repeats)


def convex(bench: Bench) -> Record:
    """The best convex body in full 3D on two ranks, from the ball, the cube and an ellipsoid."""
    return bench.run("convex", 2, size=bench.pick(None, 0.25))


def proof(bench: Bench) -> Record:
    """A solve with a proof, against the default solve, on one rank and on two."""
    bodies = {"disk": 0.4, "square": 0.1, str(ROOT / "meshes" / "l-shape.geo"): 0.3, "ball": 5.0}
    bodies |= {str(path): mass for path, mass in bench.to_prove}
    options = {"bodies": bodies, "size": bench.pick(None, 0.2), "repeats": bench.repeats}
    return {str(ranks): bench.run("proofs", ranks, **options) for ranks in (1, 2)}


def goals(bench: Bench) -> Record:
    """Watts, times and the worst point on the tank, against the default solve."""
    path = str(ROOT / "meshes" / "tank.step")
    return bench.run("goals", path=path, size=bench.pick(None, 120), repeats=bench.repeats)


def coats(bench: Bench) -> Record:
    """Coats of real thickness on two ranks, against the thin layer."""
    jobs = cases.coats()
    if bench.quick:
        jobs = {name: case | {"solver": {"tol": 0.2}} for name, case in jobs.items()}
    found = {
        name: bench.run("both_models", 2, case=case, repeats=bench.repeats if name == "pipe" else 1)
        for name, case in jobs.items()
    }
    return {"jobs": found}


def box(bench: Bench) -> Record:
    """A coated box's heat loss within 0.25%, against NGSolve, each at its quickest."""
    tol, sizes = 2.5e-3, bench.pick([1, 0.75, 0.5, 0.4, 0.3], [0.3])
    own = bench.run("quickest_box", tol=tol, sizes=sizes, tolerances=[5e-2, 2e-2, 1e-2, 5e-3, tol])
    other = bench.run(_NGSOLVE + "quickest_box", tol=tol, most=bench.pick(None, 1))
    return {"tol": tol} | medians(
        bench.pick(5, 1),
        peer=partial(bench.run, _NGSOLVE + "warm", task="box", tol=tol, setting=other["setting"]),
        given=partial(bench.run, "box", setting=own["setting"]),
    )


def valve(bench: Bench) -> Record:
    """The valve's best coat with ten times the unknowns, and on one rank against two."""
    loose = {"model": "resolved", "tol": 0.2}  # so that no mesh is refined
    sizes = bench.pick(["14 mm", "4 mm"], ["30 mm", "20 mm"])
    coarse, fine = (loose | {"size": size} for size in sizes)
    run = partial(bench.run, "coat", case=cases.coats()["heat_loss"])
    first = run(2, solver=coarse)  # which compiles the valve's own forms
    return {
        "coarse": first if bench.quick else run(2, solver=coarse),
        "fine": run(2, solver=fine),
        "ranks": {
            "1": run(1, solver=bench.pick({}, coarse)),
            "2": first if bench.quick else run(2, solver={}),
        },
    }


def air(bench: Bench) -> Record:
    """The table of `insulate pipe`, and the valve with a data sheet and wind against constants."""
    loose = {"model": "resolved", "tol": 0.2, "size": "30 mm"}
    found = {"pipe": bench.run("pipe_table", repeats=bench.repeats)}
    for name, case in (("constants", cases.coats()["heat_loss"]), ("laws", cases.outdoor_valve())):
        found[name] = bench.run("coat", 2, case=case, solver=bench.pick({}, loose))
    return found


def zones(bench: Bench) -> Record:
    """The valve's four zones from stock, with the uniform and the free coat beside them."""
    loose = {"tol": 0.2, "size": "30 mm", "max_iterations": 100}
    return {
        name: bench.run("coat", 2, case=case, solver=bench.pick({}, loose))
        for name, case in cases.zoned_valves().items()
    }


def piping(bench: Bench) -> Record:
    """CAD parts that are held hot: `inspect`, and an even and the best coat on two ranks."""
    found, solver = {}, bench.pick({}, {"tol": 0.2})
    for path, thickness in bench.to_coat or [(ROOT / "meshes" / "tank.step", 50.0)]:
        began = time.perf_counter()
        inspect = [sys.executable, "-m", "insulate", "inspect", path]
        subprocess.run(inspect, cwd=ROOT, stdout=subprocess.DEVNULL, check=True)
        runs = {"thickness": thickness, "inspect": time.perf_counter() - began}
        case = cases.held_under_a_coat(path, thickness)
        runs["even"] = even = bench.run("coat", 2, case=case, solver=solver)
        best = cases.with_best_coat(case, even["litres"])
        found[path.name] = runs | {"best": bench.run("coat", 2, case=best, solver=solver)}
    return found


def latent(bench: Bench) -> Record:
    """The best coats of two shippers with cold packs."""
    loose = {"tol": 0.2, "size": "60 mm"}
    return {
        name: bench.run("coat", 2, case=case, solver=bench.pick({}, loose))
        for name, case in cases.shippers().items()
    }


def hypre(bench: Bench) -> Record:
    """BoomerAMG against GAMG, where PETSc has hypre."""
    tuned = " ".join(f"-insulate_pc_hypre_boomeramg_{k} {v}" for k, v in _AGGRESSIVE.items())
    choices = {
        "GAMG, the default": "",
        "BoomerAMG": _BOOMERAMG,
        "BoomerAMG with HMIS, ext+i and aggressive coarsening": f"{_BOOMERAMG} {tuned}",
    }
    return bench.run("preconditioners", path=bench.ball_file, repeats=1, choices=choices)


PARTS: dict[str, Callable[[Bench], Record]] = {
    part.__name__: part
    for part in (
        units,
        ranks,
        peer,
        digits,
        cad,
        large,
        paper,
        proof,
        shape,
        convex,
        goals,
        coats,
        box,
        valve,
        air,
        zones,
        piping,
        latent,
        hypre,
    )
}
