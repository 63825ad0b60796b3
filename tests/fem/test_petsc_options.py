"""Users' PETSc options reach every solver, and ours leave no trace."""

import json

from petsc4py import PETSc

import pytest

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem

from tests.support.processes import cli


@pytest.fixture
def options():
    database = PETSc.Options()
    before = database.getAll()
    yield database
    for name in database.getAll().keys() - before.keys():
        del database[name]


@pytest.fixture(scope="module")
def disk():
    return insulate.paper_disk(4)


RUNS = {
    "active-set": lambda body: insulate.solve(body, 0.4, starts=1),
    "flow": lambda body: insulate.solve(body, 0.4, method="flow"),
    "evaluate": lambda body: insulate.evaluate(body, 0.4),
    "cooling": lambda body: insulate.solve(body, 0.4, goal="cooling_time", end_temperature=0.5),
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("name", ["insulate_pc_type", "insulate_mg_levels_pc_type"])
def test_every_heat_solver_reads_the_options(options, disk, run, name):
    options[name] = "nonsense"
    with pytest.raises(insulate.InputError, match=f"-{name}.*nonsense"):
        RUNS[run](disk)


def test_the_stokes_solver_reads_its_own(options, disk):
    options["insulate_stokes_ksp_type"] = "nonsense"
    with pytest.raises(insulate.InputError, match="-insulate_stokes_ksp_type"):
        insulate.optimise_shape(disk, 0.9)


@pytest.mark.parametrize("kind", ["cholesky", "icc", "hypre"])
def test_another_preconditioner_gives_the_same_answer(options, disk, kind):
    if kind == "hypre" and not PETSc.Sys.hasExternalPackage("hypre"):
        pytest.skip("this PETSc has no hypre")
    expected = insulate.solve(disk, 3.0).eigenvalue
    options["insulate_pc_type"] = kind
    with System(make_problem(disk, 3.0)) as system:
        assert system.multigrid.ksp.getPC().getType() == kind
    assert insulate.solve(disk, 3.0).eigenvalue == pytest.approx(expected, rel=1e-7)


def test_the_users_tolerance_wins(options, disk):
    options["insulate_ksp_rtol"] = 1e-11
    with System(make_problem(disk, 0.4)) as system:
        system.multigrid.set_diagonal(system.lumped_mass)
        assert system.multigrid.solve(system.lumped_mass, 0.1) == pytest.approx(1, rel=1e-9)


def test_a_failed_linear_solve_is_reported(options, disk):
    options["insulate_ksp_max_it"] = 1
    with pytest.raises(insulate.ConvergenceError, match="linear solve failed"):
        RUNS["flow"](disk)


def test_the_database_is_left_as_it_was(options, disk):
    options["insulate_pc_gamg_coarse_eq_limit"] = 50
    before = options.getAll()
    RUNS["active-set"](disk)
    assert options.getAll() == before


@pytest.mark.slow
def test_the_command_line_passes_them_on_to_two_ranks():
    arguments = ["solve", "disk", "--mass", "3", "--size", "0.2", "--method", "flow", "--json"]
    run = cli(*arguments, "--petsc", "-insulate_pc_type jacobi -insulate_ksp_view", ranks=2)
    assert run.returncode == 0, run.stderr
    assert "type: jacobi" in run.stderr
    assert json.loads(run.stdout)["converged"]
