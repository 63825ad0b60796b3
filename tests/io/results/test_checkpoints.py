"""Runs that are stopped or killed, and resumed to the same answer."""

import json
import os
import shutil
import signal
import time

import psutil
import pytest

import insulate
from insulate.io.results import checkpoint
from insulate.model.goals import GOALS
from insulate.studies import tolerance

from tests.support.processes import ROOT, cli, launch

slow = pytest.mark.slow
OLD = ROOT / "tests" / "data" / "checkpoint-1"
L_SHAPE = ROOT / "meshes" / "l-shape.geo"

JOBS = {
    "solve": lambda **more: insulate.solve("rectangle:3,1", 0.3, size=0.15, **more),
    "flow": lambda **more: insulate.solve(
        insulate.paper_disk(4), 0.4, method="flow", starts=2, **more
    ),
    "tol": lambda **more: insulate.solve("disk", 0.4, tol=1e-5, starts=2, **more),
    "graded": lambda **more: insulate.solve(
        L_SHAPE, 1, size=0.3, bare=["notch"], tol=3e-4, starts=1, **more
    ),
    "bisected": lambda **more: insulate.solve(
        L_SHAPE, 1, size=0.3, bare=["notch"], tol=3e-6, starts=1, **more
    ),
    "sweep": lambda **more: insulate.sweep("square", [0.3, 0.5, 2], size=0.15, starts=2, **more),
    "heat loss": lambda **more: insulate.solve("square", 0.1, size=0.1, held={"top": 1}, **more),
    "holding time": lambda **more: insulate.sweep(
        "square", [1, 2], size=0.2, goal="holding_time", end_temperature=0.5, **more
    ),
    "sweep to tol": lambda **more: insulate.sweep("disk", [0.4, 0.9], tol=1e-3, starts=1, **more),
}
TOLERANCES = {"graded": 1e-4, "holding time": 1e-3}


def answer(outcome):
    summary = outcome if isinstance(outcome, dict) else outcome.summary()
    key = GOALS[summary["goal"]].quantity.key
    if "rows" in summary:
        return [row[key] for row in summary["rows"]] + [summary["critical_mass"] or 0]
    return summary[key]


class Steps:
    """Counts the moments at which a run may be saved, and sends SIGTERM at one of them."""

    def __init__(self, monkeypatch):
        self.count, self.stop_at, mark = 0, None, checkpoint._FileCheckpointer.save_if_due

        def counted(checkpointer, body):
            self.count += 1
            if self.count == self.stop_at:
                signal.raise_signal(signal.SIGTERM)
            mark(checkpointer, body)

        monkeypatch.setattr(checkpoint._FileCheckpointer, "save_if_due", counted)


@pytest.mark.parametrize("job", JOBS)
def test_stopping_again_and_again_changes_nothing(job, tmp_path, monkeypatch):
    if job == "graded":  # as linear cells are
        monkeypatch.setattr(tolerance, "on_curved_cells", lambda *_: None)
    steps, saved = Steps(monkeypatch), insulate.Checkpoint(tmp_path, resume=True)
    expected = JOBS[job](checkpoint=saved)
    whole, stops = steps.count, 0
    while True:
        steps.count, steps.stop_at = 0, whole // 5 + 2
        try:
            found = JOBS[job](checkpoint=saved)
            break
        except insulate.Interrupted:
            stops += 1
            assert stops < 12, "resumed runs make no headway"
    assert stops >= 3
    assert answer(found) == pytest.approx(answer(expected), rel=TOLERANCES.get(job, 1e-5))
    assert not list(tmp_path.iterdir())
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize(
    ("job", "stop", "before", "after"),
    [
        pytest.param("solve ellipse:2,1 --mass 0.4 --size 0.05", signal.SIGTERM, 1, 2, marks=slow),
        ("solve disk --mass 0.4 --size 0.05 --method flow", signal.SIGKILL, 2, 1),
        pytest.param(
            "solve disk --mass 0.4 --size 0.05 --tol 1e-6", signal.SIGKILL, 1, 3, marks=slow
        ),
        pytest.param(
            "solve square --mass 1 --held top=1 --film 1e-4 --tol 1e-8",
            signal.SIGKILL,
            1,
            3,
            marks=slow,
        ),
        pytest.param(
            "sweep square --mass 0.3,2 --size 0.1 --starts 2", signal.SIGTERM, 2, 1, marks=slow
        ),
    ],
)
def test_a_killed_command_resumes_on_other_ranks(job, stop, before, after, tmp_path):
    command = [*job.split(), "--json"]
    expected = json.loads(cli(*command).stdout)
    saving = ["--out", tmp_path, "--checkpoint-every", "0"]
    process = launch("-m", "insulate", *command, *saving, ranks=before)
    try:
        file, seen, deadline = tmp_path / "checkpoint.vtu", set(), time.monotonic() + 200
        while len(seen) < 8:
            assert process.poll() is None, process.communicate()
            assert time.monotonic() < deadline
            if file.exists():
                seen.add(file.stat().st_mtime_ns)
            time.sleep(0.002)
        # As a batch system does, signal the ranks themselves.
        family = [
            psutil.Process(process.pid),
            *psutil.Process(process.pid).children(recursive=True),
        ]
        for member in [member for member in family if "python" in member.name()]:
            member.send_signal(stop)
        _, message = process.communicate(timeout=200)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    if stop == signal.SIGTERM:
        assert process.returncode == 143
        assert message.count("--resume") == 1
    assert file.exists()
    assert not (tmp_path / "summary.json").exists()

    resumed = cli(*command, "--out", tmp_path, "--resume", ranks=after)
    assert resumed.returncode == 0, resumed.stderr
    assert "resuming" in resumed.stderr
    assert answer(json.loads(resumed.stdout)) == pytest.approx(answer(expected), rel=1e-5)
    assert not [path for path in tmp_path.iterdir() if path == file or path.name.startswith(".")]


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(OLD, tmp_path / "run")


def test_a_checkpoint_of_format_1_resumes(old, caplog):
    """Every later release must resume this file. Never write it again."""
    body = insulate.paper_disk(2)
    with caplog.at_level("INFO", logger="insulate"):
        resumed = insulate.solve(body, 0.4, checkpoint=insulate.Checkpoint(old, resume=True))
    assert "resuming" in caplog.text
    assert resumed.eigenvalue == pytest.approx(insulate.solve(body, 0.4).eigenvalue, rel=1e-5)


@pytest.mark.parametrize(
    ("level", "options", "resume", "words"),
    [
        (2, {"mass": 0.4}, False, "unfinished run"),
        (2, {"mass": 0.5}, True, "its mass is 0.4, not 0.5"),
        (2, {"mass": 0.4, "film": 0.1}, True, "its film"),
        (3, {"mass": 0.4}, True, "its vertices"),
    ],
)
def test_another_run_neither_uses_nor_replaces_it(old, level, options, resume, words):
    saved = insulate.Checkpoint(old, every=0, resume=resume)
    with pytest.raises(insulate.InputError, match=words):
        insulate.solve(insulate.paper_disk(level), checkpoint=saved, **options)
    assert saved.path.read_bytes() == (OLD / "checkpoint.vtu").read_bytes()


def test_a_kept_checkpoint_resumes_after_the_run_has_ended(tmp_path):
    saved = insulate.Checkpoint(tmp_path, every=0, resume=True, keep=True)
    first, second = (insulate.solve("square", 1, size=0.3, checkpoint=saved) for _ in range(2))
    assert second.eigenvalue == pytest.approx(first.eigenvalue)
    saved.discard()
    assert not saved.path.exists()
