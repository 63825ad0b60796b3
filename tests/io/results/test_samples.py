"""Files of every format, which every later release must open. Never write them again.

The expected numbers are those that the release which wrote a file gave for the whole run.
"""

import shutil

import pytest

import insulate
from insulate.io.results import checkpoint

from tests.support.processes import ROOT

DATA = ROOT / "tests" / "data"


def on_disk(function, *arguments, **options):
    return lambda **more: function(insulate.paper_disk(2), *arguments, **options, **more)


@pytest.fixture
def resume(tmp_path, monkeypatch):
    """Gives the outcome, and a few facts about the solvers' states at the first step."""

    def run(name, job, facts):
        seen, save = [], checkpoint._FileCheckpointer.save_if_due

        def watched(checkpointer, body):
            seen.extend([] if seen else [facts(**checkpointer.states)])
            save(checkpointer, body)

        monkeypatch.setattr(checkpoint._FileCheckpointer, "save_if_due", watched)
        folder = shutil.copytree(DATA / name, tmp_path / name)
        return job(checkpoint=insulate.Checkpoint(folder, resume=True)), seen[0]

    return run


def test_the_flow_resumes_in_its_second_start(resume):
    job = on_disk(insulate.solve, 0.4, method="flow", starts=2)
    result, at = resume(
        "checkpoint-1-flow", job, lambda flow: (flow.finished, len(flow.running.speed))
    )
    assert at == (1, 3)
    assert result.eigenvalue == pytest.approx(5.0641269815638195, rel=1e-7)
    assert result.iterations == 8


def test_a_refinement_resumes_on_its_second_mesh(resume):
    result, at = resume(
        "checkpoint-1-tol",
        lambda **more: insulate.solve("disk", 0.4, size=0.5, tol=1e-3, starts=2, **more),
        lambda refinement, multistart: (len(refinement.levels), len(multistart.tied)),
    )
    assert at == (1, 1)
    assert [level["vertices"] for level in result.levels] == [41, 145, 545]
    assert result.eigenvalue == pytest.approx(5.071736422620953, rel=1e-5)


def test_a_sweep_resumes_in_its_bisection(resume):
    job = on_disk(insulate.sweep, [0.5, 3], starts=2)
    table, (low, high) = resume("checkpoint-1-sweep", job, lambda sweep, **_: [*sweep.bracket])
    assert 1.5 < low < high < 1.2 * low
    assert table.critical_mass == pytest.approx(1.8096779791881157, rel=5e-4)
    assert [row["eigenvalue"] for row in table.rows] == [5.1287087961838065, 2.7012859195972707]


def test_a_shape_descent_resumes_at_the_egg_and_goes_back(resume):
    result, at_the_egg = resume(
        "checkpoint-1-shape",
        lambda **more: insulate.optimise_shape("disk", 3, size=0.3, tol=1e-3, starts=1, **more),
        lambda shape, **_: shape.symmetric is not None,
    )
    assert at_the_egg
    assert not any(result.history["pushed"])
    assert result.eigenvalue == pytest.approx(2.6394088316317905, rel=1e-5)


def test_a_checkpoint_of_format_2_resumes(resume):
    job = on_disk(insulate.solve, 0.4)
    result, finished = resume("checkpoint-2", job, lambda multistart: len(multistart.tied))
    assert finished == 1
    assert result.eigenvalue == pytest.approx(job().eigenvalue, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "mass", "goal", "value"),
    [
        ("result-1-source", 0.5, "mean_temperature", 0.2539694088631562),
        ("result-1-bare", 0, "time_constant", 21.149408224955582),
        ("result-2", 0.4, "time_constant", 5.201486651325148),
    ],
)
def test_a_result_opens_and_can_be_saved_again(name, mass, goal, value, tmp_path, no_pictures):
    result = insulate.load(DATA / name)
    assert (result.mass, result.problem.goal.name, result.value) == (mass, goal, value)
    again = insulate.evaluate(
        result.body, thickness=result.thickness, **result.problem.conditions()
    )
    assert {key: again.values[key] for key in result.values} == pytest.approx(
        result.values, rel=1e-7
    )
    assert again.gain == pytest.approx(result.gain, abs=1e-7)
    assert result.body.traits.name in repr(result)
    result.save(tmp_path)
    assert insulate.load(tmp_path).summary() == result.summary()


@pytest.mark.parametrize(
    ("name", "goal", "critical"),
    [
        ("sweep-1", "time_constant", 0.8155349875774539),
        ("sweep-1-source", "mean_temperature", 0.605673144435636),
        ("sweep-2", "time_constant", 1.8096779791881157),
    ],
)
def test_a_sweep_opens_and_can_be_saved_again(name, goal, critical, tmp_path, no_pictures):
    table = insulate.load(DATA / name)
    assert (table.goal, table.critical_mass, len(table.rows)) == (goal, critical, 2)
    assert table.body in repr(table)
    table.save(tmp_path)
    assert insulate.load(tmp_path).summary() == table.summary()


def test_a_resolved_coat_opens_whole():
    result = insulate.load(DATA / "result-2-coat")
    assert (result.problem.insulation.name, result.value) == ("resolved", 20.51586881507366)
    for coat in (result.coat, result.uniform_coat):
        assert coat.body.cell_volumes()[coat.cells].sum() == pytest.approx(0.5)
        assert coat.fields["temperature"].x.array.max() == pytest.approx(1)
