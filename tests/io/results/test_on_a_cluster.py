"""Writing, checking and stopping on two ranks. The jobs are in on_ranks.py."""

import json
import math
from pathlib import Path

import meshio
import pytest

import insulate

from tests.support.processes import python

RANKS = 2


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    corners = [[0.0, 0, 0], [2, 0, 0], [0, 1, 0]]
    cells = [("triangle", [[0, 1, 2]])]
    meshio.write(folder / "one.msh", meshio.Mesh(corners, cells), "gmsh", binary=False)
    run = python("-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), folder, ranks=RANKS)
    assert run.returncode == 0, run.stderr
    return folder


def seen(out, job):
    return [json.loads((out / f"{rank}.json").read_text())[job] for rank in range(RANKS)]


def test_any_name_will_do_for_a_folder(out):
    assert seen(out, "odd_names") == [[True] * 4] * RANKS
    assert insulate.load(out / "ufs:a").body.volume == pytest.approx(1)


def test_ranks_without_rows_take_part(out):
    cells, volumes = zip(*seen(out, "ranks_without_rows"), strict=True)
    assert 0 in cells
    assert volumes == pytest.approx([1] * RANKS)
    assert insulate.make_body(out / "one again.msh").volume == pytest.approx(1)


def test_the_ranks_write_one_mesh_for_gmsh(out):
    again = insulate.evaluate(out / "l.msh", 1, bare=["notch"], conductivity={"plate": 2})
    assert again.eigenvalue == pytest.approx(seen(out, "mesh_for_gmsh")[0], rel=1e-7)
    assert {"notch", "plate"} <= meshio.read(out / "l.msh", "gmsh").field_data.keys()


def test_every_rank_refuses_every_damaged_page(out):
    for messages in seen(out, "damaged_pages"):
        assert len(messages) > 4
        assert all(text.startswith(f"InputError: {out / 'damaged.vtu'} ") for text in messages)


def test_one_ranks_failed_write_reaches_all_and_keeps_the_old_result(out):
    for messages, is_whole in seen(out, "one_rank_cannot_write"):
        assert all(text.startswith("InputError: cannot write") for text in messages)
        assert is_whole


def test_a_folder_that_is_not_shared_is_refused(out):
    for (saving, solving, shared), left in seen(out, "folders_that_are_not_shared"):
        assert saving.startswith("InputError: results/a is not shared by all ranks: 1 of 2")
        assert solving.startswith("InputError: results is not shared")
        assert (shared, left) == ("done", [])
    assert seen(out, "a_folder_that_appears_late") == ["done"] * RANKS


def test_what_rank_0_gets_for_a_picture_does_not_grow_with_the_mesh(out):
    coarse, fine = seen(out, "rows_for_a_picture")[0]
    assert fine["cells"] == 16 * coarse["cells"]
    assert fine["bytes"] < 2 * coarse["bytes"]  # the outline is sent whole
    for drawn in (coarse, fine):
        assert 500 < drawn["triangles"] < 1500
        assert drawn["area"] == pytest.approx(math.pi, rel=0.08)
        assert drawn["error"] < 1e-12


def test_sigterm_to_one_rank_stops_all_within_each_stage(out):
    for stages, is_whole, undrawn in seen(out, "sigterm_to_one_rank"):
        message, ended = stages.pop("before a step")
        assert "--resume" in message
        assert ended == 1
        for stage, (message, ended) in stages.items():
            assert message.startswith("Interrupted: stopped by SIGTERM."), stage
            assert ("insulate plot" in message) == stage.startswith("drawing"), stage
            assert ended == 0, stage
        assert is_whole
        assert undrawn == ["result.vtu", "summary.json", "surface.vtu", "thickness.csv"]
    assert [path.name for path in (out / "kept").iterdir()] == ["checkpoint.vtu"]
