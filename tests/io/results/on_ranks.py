"""Jobs for test_on_a_cluster.py, run under mpirun. Each rank writes what it saw to a file."""

import json
import os
import resource
import signal
import sys
import threading
import time
from pathlib import Path
from unittest import mock

from mpi4py import MPI

import numpy as np

import insulate
from insulate.insulation import curves
from insulate.insulation.thin_layer import by_quotient
from insulate.io import bodies
from insulate.io.results import exports, folder, saving, shared_file
from insulate.io.results.msh import write_msh
from insulate.mesh.geometry import surface
from insulate.report import gallery
from insulate.report.figures import facets, scene
from insulate.runtime import parallel, termination
from insulate.shape import descent, families
from insulate.studies import extrapolation, high_order, tolerance

WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1
OUT = Path(sys.argv[1])
L_SHAPE = Path(__file__).parents[3] / "meshes" / "l-shape.geo"
NAMES = ["ufs:a", "nfs:/b c", "Wärme 12:30", "x" * 250]
small = insulate.solve("square", 1, size=0.1, starts=1)


def outcome(job, *arguments, **options):
    try:
        job(*arguments, **options)
    except (insulate.InputError, insulate.Interrupted) as error:
        return f"{type(error).__name__}: {error}"
    return "done"


def contents(path):
    WORLD.Barrier()
    found = {item.name: item.is_file() and item.read_bytes() for item in path.iterdir()}
    WORLD.Barrier()
    return found


def odd_names():
    os.chdir(OUT)
    with mock.patch.object(shared_file, "_MOST_BYTES", 1000):  # as for arrays above 2 GB
        for name in NAMES:
            saving.save_solution(small, Path(name), False)
    loaded = [insulate.load(name) for name in NAMES]
    return [by_place(result) == by_place(small) for result in loaded]


def by_place(result):
    """The temperature at each place, whichever rank has it."""
    rows = np.column_stack([result.body.points, result.temperature.x.array])[: result.body.owned]
    return sorted(WORLD.allreduce(rows.tolist()))


def ranks_without_rows():
    result = insulate.evaluate(OUT / "one.msh", 1)
    saving.save_solution(result, OUT / "one", False)
    write_msh(result.body, OUT / "one again.msh")
    return [len(result.body.cells), insulate.load(OUT / "one").body.volume]


def mesh_for_gmsh():
    body = insulate.make_body(L_SHAPE, size=0.2)
    write_msh(body, OUT / "l.msh")
    return insulate.evaluate(body, 1, bare=["notch"], conductivity={"plate": 2}).eigenvalue


def damaged_pages():
    whole, file = (OUT / NAMES[0] / "result.vtu").read_bytes(), OUT / "damaged.vtu"
    found = []
    for start in range(0, len(whole), 4096):
        if LAST:
            page = whole[start : start + 4096]
            file.write_bytes(whole[:start] + bytes(len(page)) + whole[start + 4096 :])
        WORLD.Barrier()
        found.append(outcome(insulate.load, file))
    return found


def one_rank_cannot_write():
    saving.save_solution(small, OUT / "full", False)
    before, limits = contents(OUT / "full"), resource.getrlimit(resource.RLIMIT_FSIZE)
    found = []
    for rank in (0, WORLD.size - 1):
        if WORLD.rank == rank:
            resource.setrlimit(resource.RLIMIT_FSIZE, (6000, limits[1]))
        found.append(outcome(saving.save_solution, small, OUT / "full", True))
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    return found, contents(OUT / "full") == before


def folders_that_are_not_shared():
    own = OUT / f"node-{WORLD.rank}"
    own.mkdir()
    os.chdir(own)
    with mock.patch.object(shared_file, "_SECONDS_TO_APPEAR", 0.2):
        found = [
            outcome(small.save, "results/a"),
            outcome(insulate.solve, small.body, 1, checkpoint=insulate.Checkpoint("results")),
            outcome(folder.check_folder, Path("../shared"), WORLD, False),
        ]
    return found, list(contents(own))


def a_folder_that_appears_late():
    answers = iter([False, False, True] if LAST else [True])
    with mock.patch.object(os, "access", lambda *_: next(answers)):
        return outcome(folder.check_folder, OUT / "late", WORLD, False)


def rows_for_a_picture():
    found = []

    def counted(comm, rows):
        received = parallel.gather(comm, rows)
        found[-1]["bytes"] += received.nbytes
        return received

    for level in (5, 7):
        result = insulate.evaluate(insulate.paper_disk(level), 1)
        points = result.body.points
        result.temperature.x.array[:] = points @ [1, 2]
        found.append({"bytes": 0})
        with (
            mock.patch.object(scene, "MOST_TRIANGLES", 1000),
            mock.patch.object(facets, "gather", counted),
            mock.patch.object(surface, "gather", counted),
        ):
            drawn = scene.gather(result).interior
        found[-1] |= {
            "cells": result.body.num_cells,
            "triangles": len(drawn.cells),
            "area": facets.measures(drawn).sum(),
            "error": np.abs(drawn.values["temperature"] - drawn.points @ [1, 2]).max(initial=0),
        }
    return found


def sigterm_to_one_rank():
    """Each stage gets the signal as it begins, and must neither end nor be followed by another."""
    saved = OUT / "stopped"
    saving.save_solution(small, saved, False)
    before = contents(saved)
    case = {
        "body": {"builtin": "square", "unit": "m"},
        "material": {"conductivity": "0.6 W/(m K)", "heat_capacity": "4 MJ/(m3 K)"},
        "insulant": {"conductivity": "0.04 W/(m K)"},
        "solver": {"size": "0.3 m"},
        "target": {"time_constant": "200 h"},
    }
    options = {"size": 0.3, "starts": 1}

    def bisected():
        insulate.solve(L_SHAPE, 1, bare=["notch"], tol=1e-4, **options)

    def graded():
        with mock.patch.object(tolerance, "on_curved_cells", lambda *_: None):
            bisected()

    def shape(**more):
        insulate.optimise_shape("disk", 0.9, tol=1e-2, **options, **more)

    def with_checkpoint():
        insulate.solve("disk", 0.4, checkpoint=insulate.Checkpoint(OUT / "kept"), **options)

    uniform = by_quotient, "_under_uniform"
    stages = {
        "refinement": (bodies, "refine", lambda: insulate.make_body(small.body, size=0.01)),
        "grading": (extrapolation, "_graded", graded),
        "curved cells": (high_order, "cut_curved", bisected),
        "uniform layer": (*uniform, lambda: insulate.evaluate(small.body, 1)),
        "target": (*uniform, lambda: insulate.run_case(case)),
        "shape's multistart": (descent, "optimum", shape),
        "family": (families._Members, "row", lambda: shape(family="egg")),
        "cooling": (curves, "cooling_curves", small.cool),
        "saving": (exports, "export_solution", lambda: small.save(saved, overwrite=True)),
        "before a step": (*uniform, with_checkpoint),
    }
    found = {}
    for name, (owner, attribute, job) in stages.items():
        original, ended = getattr(owner, attribute), []

        def signalled(*arguments, original=original, ended=ended, **more):
            if LAST:
                signal.raise_signal(signal.SIGTERM)
            ended.append(original(*arguments, **more))
            return ended[-1]

        with (
            mock.patch.object(owner, attribute, signalled),
            mock.patch("insulate.io.results.checkpoint._LEAST_GRACE", 600),
            termination.listening(),
        ):
            found[name] = outcome(job), len(ended)

    # What rank 0 does alone would outlast the test, unless it is broken off.
    for name, (owner, attribute, job) in {
        "meshing": (bodies, "read_file", lambda: insulate.make_body(L_SHAPE)),
        "drawing": (gallery, "_of_solution", lambda: small.save(OUT / "undrawn", overwrite=True)),
    }.items():
        for rank in (0, WORLD.size - 1):
            on_root = parallel.on_root

            def stuck(comm, task, rank=rank, on_root=on_root):
                if comm.rank == rank:
                    threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGTERM]).start()
                return on_root(comm, task)

            with (
                mock.patch.object(owner, attribute, lambda *_: time.sleep(600)),
                mock.patch.object(owner, "on_root", stuck),
                termination.listening(),
            ):
                found[f"{name} {rank}"] = outcome(job), 0
    return found, contents(saved) == before, sorted(contents(OUT / "undrawn"))


JOBS = (
    odd_names,
    ranks_without_rows,
    mesh_for_gmsh,
    damaged_pages,
    one_rank_cannot_write,
    folders_that_are_not_shared,
    a_folder_that_appears_late,
    rows_for_a_picture,
    sigterm_to_one_rank,
)
seen = {job.__name__: job() for job in JOBS}
(OUT / f"{WORLD.rank}.json").write_text(json.dumps(seen))
