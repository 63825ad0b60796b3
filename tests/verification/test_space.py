"""Coats within a space and within the bounds of their faces, against other routes to the answer."""

import math

import meshio
import numpy as np
import pytest
import shapely
from pytest import approx

import insulate

from tests.support.building import ROOM, WOOL, pipe, pipe_loss, script, two_pipes
from tests.support.cases import changed, outline
from tests.support.processes import ROOT

pytestmark = pytest.mark.usefixtures("no_pictures")
SLOT = {"box": [["-1 m", "-45 mm"], ["1 m", "45 mm"]]}


def jacket_of(result, coat="coat"):
    return getattr(result, coat).boundary().points


@pytest.mark.parametrize("size", [8, pytest.param(None, marks=pytest.mark.slow)])
def test_a_pipe_between_two_walls(size):
    """The figures are those of a fitted mesh."""
    result = insulate.run_case(pipe(60, 120, size, insulant={"volume": "9 L/m"}, space=SLOT))
    found = result.physical
    assert found["uniform_thickness_mm"] == approx(40.82, rel=1e-3)
    assert found["uniform_heat_loss_W"] == approx(36.665, rel=3e-4)
    assert found["heat_loss_W"] == approx(36.625, rel=3e-4)
    assert found["thickness_mm"]["least"] == approx(15, rel=0.02)
    assert abs(jacket_of(result)[:, 1]).max() == approx(45, rel=1e-9)


def test_a_volume_that_does_not_fit_is_refused_with_the_one_that_does():
    case = pipe(60, 120, 3, insulant={"volume": "9 L/m"}, space={"box": [[50, -45], [-50, 45]]})
    with pytest.raises(
        insulate.InputError, match=r"no room for 9 L/m.* at most 6\.1[78]\d L/m fits"
    ):
        insulate.run_case(case)


def test_a_round_space_leaves_the_coat_of_a_thinner_pipe(tmp_path):
    space = {"within": script(tmp_path / "duct.geo", "Disk(1) = {0, 0, 0, 55};")}
    found = insulate.run_case(pipe(60, 120, evaluate={"thickness": "40 mm"}, space=space)).physical
    assert found["heat_loss_W"] == approx(pipe_loss(30, 25, 100), rel=3e-4)
    assert found["thickness_mm"]["greatest"] == approx(25, rel=0.02)


@pytest.mark.parametrize("x", [55, pytest.param(90, marks=pytest.mark.slow)])
def test_a_coat_round_a_neighbour_is_that_of_the_drawn_region(tmp_path, x):
    """At x = 55 the neighbour cuts into the pipe itself, and leaves a part of it bare."""
    shapes = f"Disk(3) = {{{x}, 0, 0, 30}}; Rectangle(4) = {{-80, 45, 0, 50, 4}};"
    space = {"keep_out": script(tmp_path / "others.geo", shapes)}
    result = insulate.run_case(pipe(60, 120, evaluate={"thickness": "40 mm"}, space=space))
    drawn = f"""Disk(1) = {{0, 0, 0, 30}}; Disk(2) = {{0, 0, 0, 70}}; {shapes}
        wool() = BooleanDifference{{ Surface{{2}}; Delete; }}{{ Surface{{3, 4}}; Delete; }};
        wool() = BooleanDifference{{ Surface{{wool()}}; Delete; }}{{ Surface{{1}}; }};
        Coherence; Physical Surface("pipe") = {{1}}; Physical Surface("wool") = {{wool()}};"""
    fitted = insulate.run_case(
        {
            "body": {"file": script(tmp_path / "drawn.geo", drawn), "unit": "mm"},
            "regions": {"pipe": {"temperature": "120 °C"}, "wool": WOOL},
            "surfaces": ROOM,
        }
    )
    assert result.physical["heat_loss_W"] == approx(fitted.physical["heat_loss_W"], rel=2e-3)
    assert result.physical["insulant_litres"] == approx(
        fitted.by_region["wool"]["litres"], rel=2e-3
    )
    jacket = jacket_of(result)[np.hypot(*jacket_of(result).T) > 31]
    assert np.hypot(*(jacket - [x, 0]).T).min() > 29.99  # the neighbour is meshed as a polygon
    assert (result.bare_fraction > 0.05) == (x == 55)


def test_a_face_keeps_to_its_own_greatest_thickness(tmp_path):
    bounds = {"small": {"max_thickness": "30 mm"}}
    case = two_pipes(tmp_path, insulant={"volume": "45 L/m"}, boundary=bounds, evaluate={})
    result = insulate.run_case(case)
    large = math.sqrt(45e3 / math.pi - (45**2 - 15**2) + 80**2) - 80
    assert result.physical["uniform_thickness_mm"] == approx(large, rel=5e-4)
    assert result.by_face["small"]["thickness_mm"]["greatest"] == approx(30)
    exact = pipe_loss(15, 30, 200) + pipe_loss(80, large, 60)
    assert result.physical["heat_loss_W"] == approx(exact, rel=5e-4)


@pytest.mark.slow
def test_the_best_coat_keeps_to_the_bounds_of_its_faces(tmp_path):
    corners = [(0, 0), (200, 0), (200, 60), (0, 60)]
    bar = outline(tmp_path / "bar.geo", corners, tip=[2], top=[3], root=[4])
    bounds = {"top": {"max_thickness": "10 mm"}, "tip": {"min_thickness": "40 mm"}}
    result = insulate.run_case(
        {
            "body": {"file": bar, "unit": "mm"},
            "material": {"conductivity": "1 W/(m K)"},
            "insulant": WOOL | {"volume": "12 L/m"},
            "surfaces": ROOM,
            "boundary": bounds | {"root": {"temperature": "200 °C"}},
            "solver": {"size": "8 mm"},
        }
    )
    found = result.physical
    assert found["uniform_heat_loss_W"] - found["heat_loss_W"] > 5 * found["errors"]["heat_loss_W"]
    for coat in (result.coat, result.uniform_coat):
        edge = coat.boundary()
        shape = shapely.Polygon(edge.points[edge.loops()[0]]).buffer(0)
        assert shape.intersection(shapely.box(0, 70.1, 199, 200)).area < 1
        assert shapely.box(200, 0, 239.8, 60).difference(shape).area < 1


@pytest.mark.slow
def test_the_valves_coat_keeps_out_of_its_handwheel(tmp_path):
    case = {
        "body": {"file": ROOT / "meshes" / "valve.geo", "unit": "mm"},
        "material": {"conductivity": "50 W/(m K)"},
        "insulant": WOOL | {"volume": "8 L"},
        "surfaces": ROOM | {"adiabatic": ["ends"], "bare": ["gland"]},
        "boundary": {"bore": {"fluid": "150 °C", "film": "1000 W/(m2 K)"}},
        "space": {"keep_out": ROOT / "meshes" / "handwheel.geo"},
    }
    result = insulate.run_case(case, out=tmp_path)
    solid = meshio.read(tmp_path / "coat.stl")
    weights = np.vstack([np.eye(3), np.random.default_rng(0).dirichlet(np.ones(3), 60)])
    x, y, z = (weights @ solid.points[solid.cells_dict["triangle"]]).reshape(-1, 3).T
    in_wheel = np.minimum(90 - np.hypot(x, y), np.minimum(z - 178, 218 - z)).max()
    in_bolt = np.minimum(8 - np.hypot(x, y - 50), np.minimum(z - 125, 175 - z)).max()
    mean = result.physical["thickness_mm"]["mean"]
    print(f"{in_wheel:.4f} and {in_bolt:.4f} mm inside, of a mean thickness of {mean:.1f} mm")
    assert max(in_wheel, in_bolt) < 0.01 * mean
    assert in_bolt > -0.01 * mean  # the coat does reach it


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"space": {"box": [[0, 0, 0], [9, 9, 9]]}}, "each corner's x and y"),
        ({"space": {"box": [[0, 5], [9, 5]]}}, "is flat"),
        ({"space": {"box": [0, 9]}}, "two opposite corners"),
        ({"space": {"box": [[500, 500], [600, 600]]}}, "leaves no room on any face"),
        ({"space": {"keep_out": "absent.step"}}, "absent.step"),
        ({"space": SLOT, "solver": {"model": "thin"}}, r"\[space\] needs the resolved coat"),
        ({"space": SLOT, "insulant": {"inner": {"thickness": "20 mm"}}}, "layer 1 does not fit"),
        ({"boundary": {"outside": {"min_thickness": "50 mm"}}}, "too little.* takes 17"),
        ({"boundary": {"outside": {"min_thickness": "5 cm", "max_thickness": "4 cm"}}}, "exceeds"),
    ],
)
def test_a_space_that_cannot_be_used_is_named(tables, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.run_case(changed(pipe(60, 120, insulant={"volume": "9 L/m"}), **tables))
