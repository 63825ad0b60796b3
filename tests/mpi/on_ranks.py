"""Run by test_ranks_agree.py under mpirun: many small jobs, and their answers as JSON.

Its arguments are a folder to write in, and folders that other launches wrote.
"""

import json
import sys
from pathlib import Path
from unittest.mock import patch

from mpi4py import MPI

import dolfinx
import numpy as np

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.io.bodies import first_mesh
from insulate.io.results.msh import write_msh
from insulate.mesh.curved.curving import curve
from insulate.mesh.memory import COARSEST
from insulate.report import gallery
from insulate.runtime.parallel import least
from insulate.solvers import multistart
from insulate.studies import self_check, tolerance

from tests.support.cooling import material

WORLD = MPI.COMM_WORLD
MESHES = Path(__file__).resolve().parents[2] / "meshes"
L_SHAPE = MESHES / "l-shape.geo"
JOBS = {}


def job(function):
    JOBS[function.__name__] = function
    return function


def numbers(result):
    return [result.eigenvalue, result.uniform_eigenvalue, result.volume, result.surface]


def moments(result):
    """Sums over the vertices, which tell whether each value sits at its own point."""
    owned, body = result.body.owned, result.body
    fields = np.array([result.temperature.x.array, result.thickness.x.array])[:, :owned]
    return WORLD.allreduce(fields @ np.exp(body.points[:owned])).ravel().tolist()


def refusal(function):
    try:
        function()
    except insulate.InputError as error:
        return str(error)
    return None


@job
def disk():
    return numbers(insulate.solve("disk", 0.4, size=0.1))


@job
def solid():
    return numbers(insulate.solve("egg:1.4,0.8", 2, size=0.3, starts=3, film=0.01))


@job
def proofs():
    """One that closes, under every kind of condition; and one with too many modes."""
    layer = {"film": 0.002, "max_thickness": 0.15, "bare": ["notch"]}
    closed = insulate.solve(L_SHAPE, 0.3, size=0.2, starts=1, prove=1e-5, **layer)
    short = insulate.solve("rectangle:8,0.5", 0.5, size=0.25, prove=True)
    return [closed.lower_bound, closed.proof["stop"] is None, round(short.proof["gap"], 1)]


@job
def flow():
    return numbers(insulate.solve(insulate.paper_disk(4), 0.4, method="flow"))


@job
def flow_in_h1():
    return numbers(insulate.solve(insulate.paper_square(3), 0.1, method=insulate.Flow(metric="h1")))


@job
def fewer_cells_than_ranks():
    body = insulate.paper_square(0)
    results = [
        insulate.solve(body, 1, starts=3),
        insulate.solve(body, 2, method=insulate.Flow(epsilon=1e-3, stop=1e-4)),
        insulate.solve(body, 1, tol=1e-2, starts=1),
    ]
    results[0].save(OUT / "tiny")
    return [
        value for result in (*results, insulate.load(OUT / "tiny")) for value in numbers(result)
    ]


@job
def bounds_on_a_profile():
    options = {"min_thickness": 0.05, "max_thickness": 0.25, "starts": 1}
    return numbers(insulate.solve("ball", 2, size=0.15, axisymmetric=True, **options))


@job
def heating_and_cooling():
    options = {"fixed": {"top": 0.1}, "insulated": ["left"], "capacity": {"plate": 2}}
    result = insulate.solve(L_SHAPE, 0.5, size=0.3, source=1, **options)
    return [result.mean_temperature, result.cool()["layer"][-1], *numbers(result)]


@job
def conditions_of_every_kind():
    result = insulate.solve(
        L_SHAPE,
        0.5,
        size=0.3,
        film=0.05,
        fluid={"top": 0.5},
        surface_film={"top": 0.1},
        ambient={"notch": -0.2},
        surface_power={"left": 0.1},
        end_temperature=0.6,
    )
    result.save(OUT / "wetted")
    again = insulate.load(OUT / "wetted")
    masses = [
        WORLD.allreduce(each.x.array[: again.body.owned].sum())
        for each in again.thickness_by_exposure()
    ]
    assert abs(result.imbalance) < 1e-8
    return [result.value, result.values["cooling_time"], *result.heat_by_face.values(), *masses]


@job
def isothermal_regions():
    stirred = insulate.solve(L_SHAPE, 1, size=0.3, stirred=["plate"], film=0.1, end_temperature=0.5)
    held = insulate.solve(insulate.paper_square(0), 1, held_region={"all": 2}, film=0.1)
    return [stirred.value, stirred.values["holding_time"], held.value]


@job
def worst_points():
    solid = insulate.make_body("cube", size=0.2)
    keywords = {"film": 0.05, "held": {"top": 0.8}}
    return [
        insulate.solve(solid, 3, goal="holding_time", end_temperature=0.6, **keywords).value,
        insulate.solve(solid, 3, goal="cooling_time", end_temperature=0.6, **keywords).value,
        insulate.solve(solid, 3, goal="worst_temperature", **keywords).value,
    ]


@job
def resolved_coats():
    keywords = {"model": "resolved", "film": 0.05, "size": 0.25, "tol": 0.05}
    planar = insulate.solve(L_SHAPE, 1, source=1, insulant_conductivity=0.5, **keywords)
    solid = insulate.evaluate("cube", thickness=0.2, adiabatic=["top"], bare=["left"], **keywords)
    return [planar.value, planar.offset, planar.uniform_eigenvalue, solid.value, solid.mass]


@job
def a_coat_with_a_void_and_a_step():
    channel = OUT / "channel.geo"
    if WORLD.rank == 0:
        channel.write_text(
            """SetFactory("OpenCASCADE");
            Rectangle(1) = {0, 0, 0, 7, 7}; Rectangle(2) = {1, 1, 0, 5, 5};
            Rectangle(3) = {3, 5, 0, 1, 2};
            BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
            """
        )
    WORLD.barrier()
    keywords = {"model": "resolved", "film": 0.2, "tol": 0.05, "held_region": {"all": 1}}
    closed = insulate.evaluate(channel, thickness=0.7, size=0.5, **keywords)
    thickness = {"left": 0.3, "top": 0.1}
    stepped = insulate.evaluate("square", thickness=thickness, size=0.2, **keywords)
    found = [closed.value, closed.mass, closed.values["enclosed_air"], stepped.value, stepped.mass]
    return [*found, stepped.heat_by_face["top"], *stepped.exposed["coat"]["jacket"]]


@job
def data_sheets_layers_and_air():
    wool = [["0 °C", "0.035 W/(m K)"], ["100 °C", "0.046 W/(m K)"]]
    case = {
        "body": {"builtin": "pipe", "diameter": "100 mm"},
        "material": {"temperature": "2 °C"},
        "insulant": {"conductivity": wool, "inner": [{"thickness": "5 mm"}]},
        "surfaces": {"ambient": "30 °C", "emissivity": 0.1, "humidity": "90%"},
        "evaluate": {"thickness": "10 mm"},
        "solver": {"size": "15 mm"},
    }
    result = insulate.run_case(case, out=OUT / "air")
    assert WORLD.rank or "water forms" in repr(result)  # one rank alone can print it
    found = result.physical
    return [found["heat_loss_W"], found["bare_heat_loss_W"], found["wet_by_surface_m2"]["outside"]]


@job
def zones_within_a_space():
    path = OUT / f"post-{WORLD.rank}.geo"
    path.write_text('SetFactory("OpenCASCADE");\nDisk(1) = {1.6, 0, 0, 0.4};\n')
    case = {
        "body": {"builtin": "rectangle:2,1", "unit": "10 cm"},
        "material": {"temperature": "90 °C"},
        "insulant": {"conductivity": "0.04 W/(m K)", "stock": ["2 cm", "4 cm"]},
        "surfaces": {"ambient": "20 °C", "film": "10 W/(m2 K)"},
        "space": {"keep_out": WORLD.bcast(path), "box": [[-9, -0.7], [9, 9]]},
        "zones": {"names": ["top"]},
        "goal": {"kind": "annual_cost"},
        "cost": {"energy_per_kWh": 0.05, "insulant_per_m3": 9000, "jacket_per_m2": 9, "years": 9},
        "solver": {"size": "3 cm", "tol": 0.02},
    }
    found = insulate.run_case(case, out=OUT / "zones").physical
    return [found["annual_cost"], *(x for zone in found["zones"].values() for x in zone.values())]


@job
def freezing_from_service_in_weather():
    water = {"temperature": "9 °C", "during": "service", "latent_heat": "30 MJ/m3"}
    case = {
        "body": {"builtin": "rectangle:2,1", "unit": "2 cm"},
        "material": material(0.6, 4.2, melting=["-1 °C", "0 °C"], **water),
        "insulant": material(0.04, 0.1),
        "evaluate": {"thickness": "5 mm"},
        "surfaces": {"ambient": [["0 h", "-5 °C"], ["1 h", "-20 °C"]], "film": "10 W/(m2 K)"},
        "cooling": {"start": "steady", "frozen": 0.3},
        "solver": {"size": "8 mm", "tol": 0.05},
    }
    return [insulate.run_case(case).physical["holding_time_s"]]


@job
def a_multigrid_lets_go_of_its_matrices():
    with System(make_problem(insulate.square(size=0.02), 1)) as system:
        matrix = system.multigrid.ksp.getOperators()[0]
    return [matrix.getRefCount()]


@job
def grading():
    result = insulate.evaluate(L_SHAPE, thickness=0, size=0.25, tol=2e-3)
    return [*numbers(result), result.body.num_vertices]


@job
def thin_curved_cells():
    result = insulate.evaluate(MESHES / "tank.step", thickness=200, tol=1e-5)
    return [*numbers(result), result.levels[-2]["vertices"]]


@job
def unfolding():
    curved = curve(first_mesh(MESHES / "valve.geo", None, False, COARSEST), 4)
    return [curved.volume, least(WORLD, curved.least_jacobians())]


@job
def coarse_search():
    with patch.object(multistart, "_COARSE_SEARCH", 0):
        return numbers(insulate.solve("ellipsoid:1.3,1,0.9", 2, size=0.2))


@job
def linear_cells_to_a_tolerance():
    with patch.object(tolerance, "on_curved_cells", lambda *_: None):
        return grading()


@job
def refinement_onto_cad_faces():
    return numbers(insulate.evaluate(MESHES / "ball.geo", 5, size=0.6, tol=5e-2))


@job
def given_layers():
    by_side = insulate.evaluate("square", thickness={"left": 0.1, "top": 0.3}, size=0.2)
    by_formula = insulate.evaluate("disk", 1, thickness=lambda x: 1.1 + x[0], size=0.2)
    return [*numbers(by_side), by_side.bare_fraction, *numbers(by_formula)]


@job
def masses():
    body = insulate.square(size=0.25)
    sweep = insulate.sweep(body, [0.1, 0.3], starts=1)
    sweep.save(OUT / "sweep")
    rows = insulate.load(OUT / "sweep").rows
    return [insulate.least_mass(body, 5, starts=1).mass, *(row["eigenvalue"] for row in rows)]


@job
def pieces():
    path = OUT / f"pieces-{WORLD.rank}.geo"
    path.write_text(
        'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\nDisk(2) = {4, 0, 0, 2, 0.7};\n'
    )
    return numbers(insulate.solve(WORLD.bcast(path), 5, size=0.25, starts=4))


@job
def a_callers_mesh_with_ghost_cells():
    mesh = dolfinx.mesh.create_unit_cube(WORLD, 4, 4, 4)
    top = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[2] > 0.999)
    low = dolfinx.mesh.locate_entities(mesh, 3, lambda x: x[0] < 0.501)
    body = insulate.from_mesh(
        mesh,
        facet_tags=dolfinx.mesh.meshtags(mesh, 2, np.sort(top), 7),
        cell_tags=dolfinx.mesh.meshtags(mesh, 3, np.sort(low), 1),
    )
    options = {"bare": ["7"], "conductivity": {"1": 3}, "starts": 1}
    result = insulate.solve(body, 1, **options)
    result.save(OUT / "cube")
    write_msh(body, OUT / "cube.msh")
    finer = insulate.evaluate(body, 1, size=0.2, bare=["7"], conductivity={"1": 3})
    again = insulate.solve(OUT / "cube.msh", 1, **options)
    return [*numbers(result), *numbers(again), finer.volume, finer.surface, *moments(result)]


@job
def grading_a_callers_mesh():
    mesh = dolfinx.mesh.create_unit_square(WORLD, 8, 8)
    half = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] < 0.501)
    tags = dolfinx.mesh.meshtags(mesh, 1, np.sort(half), 1)
    body = insulate.from_mesh(mesh, facet_tags=tags)
    result = insulate.evaluate(body, thickness=0, insulated=["1"], tol=5e-3)
    return [*numbers(result), result.body.num_vertices]


@job
def xdmf_in_shares():
    with dolfinx.io.XDMFFile(WORLD, OUT / "mesh.xdmf", "w") as file:
        file.write_mesh(dolfinx.mesh.create_unit_square(WORLD, 20, 20))
    return numbers(insulate.solve(OUT / "mesh.xdmf", 1))


@job
def on_a_communicator_of_its_own():
    return numbers(insulate.solve(insulate.disk(size=0.3, comm=MPI.COMM_SELF), 3))


@job
def a_fault_on_one_rank_fails_the_check_on_all():
    result = insulate.evaluate("square", 0.6, size=0.2, held={"bottom": 1.0})
    result.temperature.x.array[:1] += 5 * (WORLD.rank == WORLD.size - 1)
    try:
        self_check.check(result, self_check.Request(0.6))
    except insulate.CheckFailed as error:
        return [error.expected]
    raise AssertionError("the check passed")


@job
def refusals():
    def on_one_rank(x):
        return x[0] * 0 - (WORLD.rank == WORLD.size - 1)

    (OUT / "empty.msh").touch()
    messages = [
        refusal(lambda: insulate.solve(OUT / "absent.msh", 1)),
        refusal(lambda: insulate.solve(OUT / "empty.msh", 1)),
        refusal(lambda: insulate.solve("ball", 1, size=1e-5)),
        refusal(lambda: insulate.solve("square", 1, size=0.3, max_thickness=0.1)),
        refusal(lambda: insulate.evaluate("square", size=0.3, thickness=on_one_rank)),
        refusal(lambda: insulate.load(OUT / "cube").save(OUT / "cube")),
        refusal(lambda: insulate.load(OUT / "empty.msh")),
    ]
    return [message is not None for message in messages]


if __name__ == "__main__":
    OUT, *others = map(Path, sys.argv[1:])
    gallery.draw_solution = gallery.draw_table = lambda *_, **__: None
    answers = {name: function() for name, function in JOBS.items()}
    answers["reopened"] = [moments(insulate.load(folder / "cube")) for folder in (OUT, *others)]
    everyone = WORLD.gather(answers)
    if everyone:
        (OUT / "answers.json").write_text(json.dumps(everyone))
