"""Faces that a case picks by a point."""

import json

import numpy as np
import pint
import pytest

import insulate
from insulate.mesh.geometry.named_faces import distances, name_faces

from tests.support.cases import PLATE, answer, changed, figures, hollow_cube, two_slabs, write_stl
from tests.support.processes import cli

GIVEN = {"insulant": {"volume": None}}


@pytest.mark.parametrize(
    "point",
    [
        [0, 0.5],
        ["-5 mm", "2 in"],
        ["\u22121 cm", 0.5],
        pint.Quantity(np.array([-3.0, 50.0]), "mm"),
        np.array([0.1, 0.5]),
    ],
)
def test_a_point_stands_for_the_nearest_face(point):
    tables = {"evaluate": {}, "surfaces": {"bare": ["top", {"near": point}]}}
    result = insulate.run_case(changed(PLATE, **tables))
    assert result.problem.bare == ("top", "left")
    assert any("picks the face 'left'" in note for note in result.notes)


def test_layers_take_points_too():
    wood = {"thickness": "2 cm", "conductivity": "0.13 W/(m K)"}
    listed = [{"near": [1, 1], **wood}, {"name": "left", "thickness": "1 mm"}]
    by_point = answer(
        surfaces={"fixed": listed, "adiabatic": {"near": [2, 0.5]}},
        evaluate={"by_surface": [{"near": [1, 0], "thickness": "3 mm"}]},
        **GIVEN,
    )
    by_name = answer(
        surfaces={"fixed": {"top": wood, "left": "1 mm"}, "insulated": "right"},
        evaluate={"by_surface": {"bottom": "3 mm"}},
        **GIVEN,
    )
    assert figures(by_point) == pytest.approx(figures(by_name))


@pytest.mark.parametrize(
    ("surfaces", "words"),
    [
        ({"bare": {"near": ["1 m", 0]}}, r"\(10, 0\) .* far from .* 8 .* \(0, 0\) to \(2, 1\)"),
        ({"bare": {"near": [0, 0]}}, "equally near the faces 'bottom' and 'left'"),
        ({"bare": {"near": [1, 0.5]}}, "equally near the faces 'bottom' and 'top'"),
        ({"bare": {"near": [0, 0.5, 0]}}, "Give x and y"),
        ({"bare": {"near": [0]}}, "three coordinates, or two"),
        ({"bare": {"near": [0, "1 kg"]}}, "wrong dimension"),
        ({"bare": {"near": [0, float("nan")]}}, "out of range"),
        ({"bare": {"near": [0, 10**400]}}, "out of range"),
        ({"bare": {"near": "0, 1"}}, "give a name, or a point"),
        ({"bare": [{"at": [0, 1]}]}, "give a name, or a point"),
        ({"bare": [[0, 1]]}, "no name"),
        ({"fixed": [{"near": [0, 0.5]}]}, "thickness is missing"),
        ({"fixed": [{"thickness": "1 mm"}]}, "give surfaces with their thickness"),
        ({"bare": "left", "adiabatic": {"near": [0, 0.5]}}, "conditions differ"),
        (
            {"fixed": [{"near": [0, y / 10], "thickness": f"{y} mm"} for y in (4, 6)]},
            "'left' is given twice",
        ),
    ],
)
def test_a_point_that_picks_nothing_is_refused(surfaces, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.run_case(changed(PLATE, surfaces=surfaces))


def test_only_faces_on_the_surface_are_offered(tmp_path):
    case = changed(body={"builtin": None, "file": two_slabs(tmp_path / "a.geo"), "unit": "m"})
    with pytest.raises(insulate.InputError, match="unknown surface 'Join'") as caught:
        insulate.run_case(changed(case, surfaces={"bare": "Join"}))
    assert "Walls" in str(caught.value) and "Joint" not in str(caught.value)
    with pytest.raises(insulate.InputError, match="'Joint' is not on the outside"):
        insulate.run_case(changed(case, surfaces={"bare": "Joint"}))


def test_distances_are_those_to_the_faces_of_a_cube():
    body = name_faces(insulate.cube(size=0.5))
    sides = ("left", "right", "front", "back", "bottom", "top")
    for point in np.random.default_rng(0).uniform(-1, 2, (20, 3)):
        found = distances(body, point)
        for number, name in enumerate(sides):
            foot = point.clip(0, 1)
            foot[number // 2] = number % 2
            assert found[name] == pytest.approx(np.linalg.norm(foot - point))


@pytest.mark.slow
def test_ranks_pick_and_seal_alike(tmp_path):
    write_stl(tmp_path / "box.stl", hollow_cube(core=True))
    (tmp_path / "case.toml").write_text(
        """
        body = { file = "box.stl", unit = "dm" }
        material = { conductivity = "0.6 W/(m K)", heat_capacity = "4 MJ/(m3 K)" }
        insulant = { conductivity = "0.04 W/(m K)", volume = "5 L" }
        solver = { size = "1 dm", cooling_curve = false, model = "thin" }
        evaluate = {}
        [surfaces]
        bare = [{ near = ["25 cm", "25 cm", "51 cm"] }]
        fixed = [{ near = [1, 2.5, 2.5], thickness = "5 mm" }]
        """
    )
    alone = insulate.run_case(tmp_path / "case.toml")
    run = cli("run", tmp_path / "case.toml", "--json", ranks=3)
    assert run.returncode == 0, run.stderr
    several = json.loads(run.stdout)
    assert several["notes"] == alone.notes
    assert several["eigenvalue"] == pytest.approx(alone.eigenvalue, rel=1e-7)
    assert alone.physical["uniform_thickness_mm"] == pytest.approx(5 / 1.25)
