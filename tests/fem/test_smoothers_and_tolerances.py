"""PETSc options that the solvers could override, freeze or misuse."""

from contextlib import contextmanager

from petsc4py import PETSc

import numpy as np
import pytest
from pytest import approx

import insulate


@contextmanager
def petsc_options(text):
    database = PETSc.Options()
    before = database.getAll()
    database.insertString(text.replace("--", "-insulate_"))
    try:
        yield
    finally:
        for name in database.getAll().keys() - before.keys():
            del database[name]


@pytest.fixture(scope="module", params=["disk", "ball"])
def body(request):
    return insulate.make_body(request.param, size={"disk": 0.06, "ball": 0.2}[request.param])


def flow(body):
    return insulate.solve(body, 8.0, method="flow")


@pytest.mark.parametrize(
    "smoother",
    [
        "--mg_levels_ksp_type chebyshev --mg_levels_pc_type jacobi",
        "--mg_levels_pc_type jacobi --mg_levels_ksp_richardson_scale 0.6",
        "--mg_levels_pc_type bjacobi --mg_levels_sub_pc_type icc",
    ],
)
def test_the_finest_smoother_follows_the_diagonal(body, smoother):
    expected = flow(body).eigenvalue, insulate.solve(body, 8.0).eigenvalue
    with petsc_options(smoother):
        found = flow(body).eigenvalue, insulate.solve(body, 8.0).eigenvalue
    assert found == approx(expected, rel=1e-5)


def test_an_absolute_tolerance_is_kept(body, capfd):
    with petsc_options("--ksp_atol 1e-3 --ksp_converged_reason"):
        flow(body)
    assert "CONVERGED_ATOL" in capfd.readouterr().out


def test_a_nonzero_initial_guess_changes_nothing(body):
    expected = flow(body).eigenvalue
    with petsc_options("--ksp_initial_guess_nonzero"):
        assert flow(body).eigenvalue == approx(expected, rel=1e-12)


def test_nor_does_it_change_the_stokes_velocity(monkeypatch):
    disk = insulate.ellipse(1.3, 1, size=0.3)
    krylov = "--stokes_ksp_type gmres --stokes_ksp_rtol 1e-10 "
    with petsc_options(krylov):
        expected = insulate.optimise_shape(disk, 3.0).eigenvalue
    empty = np.empty

    def poisoned(*arguments, **options):
        array = empty(*arguments, **options)
        if array.dtype == float:
            array.fill(np.nan)
        return array

    monkeypatch.setattr(np, "empty", poisoned)
    with petsc_options(krylov + "--stokes_ksp_initial_guess_nonzero"):
        assert insulate.optimise_shape(disk, 3.0).eigenvalue == approx(expected, rel=1e-9)
