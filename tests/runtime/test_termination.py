"""SIGTERM on one rank. Each stage is stopped on several in tests/io/results."""

import math
import signal
from unittest import mock

from mpi4py import MPI

import pytest

import insulate
from insulate.io.results import checkpoint
from insulate.runtime import termination
from insulate.runtime.parallel import on_root, total

from tests.support.processes import python


def test_the_signal_costs_no_reduction_of_its_own():
    comm = mock.Mock(wraps=MPI.COMM_SELF)
    with termination.listening():
        assert total(comm, [[1, 2], [3, 4]]).tolist() == [[1, 2], [3, 4]]
        assert [call[0] for call in comm.method_calls] == ["Allreduce"]
        assert math.isnan(total(comm, math.nan))
        signal.raise_signal(signal.SIGTERM)
        with pytest.raises(insulate.Interrupted):
            total(comm, 1)
        assert total(comm, 5) == 5  # as when cleaning up
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_callers_handler_keeps_the_signals_that_are_not_acted_on():
    handler = mock.Mock()
    previous = signal.signal(signal.SIGTERM, handler)
    try:
        for calls, always in enumerate([False, True], start=1):
            with termination.listening(always=always):
                signal.raise_signal(signal.SIGTERM)
                assert handler.call_count == 1
            assert handler.call_count == calls
    finally:
        signal.signal(signal.SIGTERM, previous)


def test_a_job_that_handles_errors_is_broken_off_all_the_same():
    reached = []

    def job():
        try:
            signal.raise_signal(signal.SIGTERM)
        except Exception:
            reached.append("handler")
        reached.append("end")

    with pytest.raises(insulate.Interrupted), termination.listening():
        on_root(MPI.COMM_SELF, job)
    assert not reached


def test_a_run_that_reaches_no_step_in_time_stops_without_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_LEAST_GRACE", 0)
    monkeypatch.setattr(
        "insulate.api.layers._on_saved_mesh",
        lambda problem, *_: signal.raise_signal(signal.SIGTERM) or problem,
    )
    with pytest.raises(insulate.Interrupted, match=r"^stopped by SIGTERM\.$"):
        insulate.solve("square", 1, size=0.3, checkpoint=insulate.Checkpoint(tmp_path))
    assert not list(tmp_path.iterdir())


def test_a_command_stopped_in_its_cooling_curve_can_still_be_resumed(tmp_path):
    """PETSc and gmsh load after the command has begun to listen, and each replaces the handler."""
    script = """
import signal, sys
from insulate.cli import main, session
original = session.Session.checkpoint
def checkpoint(*given):
    from insulate.insulation import curves
    cool = curves.cooling_curves
    curves.cooling_curves = lambda *given: signal.raise_signal(signal.SIGTERM) or cool(*given)
    return original(*given)
session.Session.checkpoint = checkpoint
main(sys.argv[1:])
"""
    command = "solve square --mass 1 --size 0.3 --cooling --checkpoint-every 0 --quiet --out"
    run = python("-c", script, *command.split(), tmp_path)
    file = tmp_path / "checkpoint.vtu"
    assert run.returncode == 143
    assert run.stderr == f"insulate: stopped by SIGTERM. Continue from {file} with --resume.\n"
    assert list(tmp_path.iterdir()) == [file]
