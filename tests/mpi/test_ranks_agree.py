"""One rank against two and three, under a real mpirun. The jobs are in on_ranks.py."""

import json

import pytest

import insulate

from tests.mpi.on_ranks import JOBS
from tests.support.processes import ROOT, python

# Fields converge as the square root of the goal's value, and a worst point's descent stops at 1e-3.
LOOSER = {
    "a_callers_mesh_with_ghost_cells": 2e-4,
    "conditions_of_every_kind": 2e-4,
    "data_sheets_layers_and_air": 5e-4,
    "freezing_from_service_in_weather": 2e-3,
    "zones_within_a_space": 2e-3,
    "worst_points": 1e-3,
}


@pytest.fixture(scope="module", params=[(2, 1), pytest.param((2, 3, 1), marks=pytest.mark.slow)])
def answers(request, tmp_path_factory):
    """By number of ranks, each rank's answers. A launch reopens what those before it saved."""
    found, folders = {}, []
    for ranks in request.param:
        folders.insert(0, tmp_path_factory.mktemp(f"ranks-{ranks}"))
        script = ROOT / "tests" / "mpi" / "on_ranks.py"
        run = python("-m", "mpi4py", script, *folders, ranks=ranks, timeout=400)
        assert run.returncode == 0, run.stderr
        found[ranks] = json.loads((folders[0] / "answers.json").read_text())
    return found


@pytest.mark.parametrize("job", JOBS)
def test_ranks_agree(answers, job):
    tolerance = LOOSER.get(job, 1e-5)
    for ranks, (first, *others) in answers.items():
        assert len(others) == ranks - 1
        assert first[job] == pytest.approx(answers[1][0][job], rel=tolerance)
        for other in others:
            assert other[job] == pytest.approx(first[job], rel=1e-12)


def test_every_rank_gets_every_refusal(answers):
    assert all(all(rank["refusals"]) for launch in answers.values() for rank in launch)


def test_results_reopen_on_other_numbers_of_ranks(answers):
    written = {
        ranks: answers[ranks][0]["a_callers_mesh_with_ghost_cells"][-6:] for ranks in answers
    }
    for number, reader in enumerate(answers):
        writers = list(answers)[number::-1]
        for found, writer in zip(answers[reader][0]["reopened"], writers, strict=True):
            assert found == pytest.approx(written[writer], rel=1e-12)


@pytest.mark.parametrize("method", ["active-set", "flow"])
def test_reruns_with_one_seed_agree(method):
    first, second = (insulate.solve("disk", 0.4, size=0.1, seed=3, method=method) for _ in range(2))
    assert second.eigenvalue == pytest.approx(first.eigenvalue, rel=1e-9)
