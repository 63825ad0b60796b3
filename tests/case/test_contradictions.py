"""Conditions and targets that cannot hold are refused, by their keys."""

import pytest

import insulate

from tests.support.cases import PLATE, changed, two_slabs
from tests.support.processes import cli

AIR = {"ambient": "20 °C", "film": "10 W/(m2 K)"}
HOT = {"temperature": "80 °C"}
RANGE = {"start": "60 °C", "end": "30 °C"}
HOLDING = {"cooling": RANGE, "goal": {"kind": "holding_time"}}
SIZING = {"insulant": {"volume": None}}
SIDES = ["left", "right", "top", "bottom"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"material": {**HOT, "power": "1 W/m"}}, "material: temperature and power contradict"),
        ({"boundary": {"top": {**HOT, "fluid": "9 °C"}}}, "boundary.top: temperature and fluid"),
        ({"boundary": {"top": {"fluid": "9 °C"}}}, "boundary.top: fluid needs film"),
        ({"boundary": {"tpo": HOT}}, "unknown surface 'tpo'"),
        (
            {"boundary": {"top": HOT}, "surfaces": {"adiabatic": "top"}},
            r"boundary.top.temperature and surfaces.adiabatic \('top'\)",
        ),
        (
            {"boundary": {"top": {"ambient": "9 °C"}}, "surfaces": {"adiabatic": "top"}},
            r"surfaces.adiabatic \('top'\) and boundary.top.ambient contradict",
        ),
        (
            {"material": HOT, "boundary": {"top": {"temperature": "9 °C"}}},
            "material.temperature and boundary.top.temperature differ",
        ),
        (
            {"material": HOT, "surfaces": {"bare": "top", "film": None}},
            "material.temperature has a bare surface with no film.*surfaces.film",
        ),
        ({"cooling": {**RANGE, "ambient": "5 °C"}}, "surfaces.ambient and cooling.ambient"),
        ({"material": HOT, "surfaces": {"ambient": None}}, "surfaces.ambient is missing.*material"),
        ({"goal": {"kind": "heat_loss"}}, "held or wetted.*material.temperature, boundary.NAME"),
        ({"goal": {"kind": "holding_time"}}, r"goal.kind.*needs \[cooling\]"),
        ({**HOLDING, "goal": {"kind": "holding_time", "region": "core"}}, "unknown region 'core'"),
        (
            {"material": {"power": "1 W/m"}, "surfaces": {"adiabatic": SIDES}},
            "surfaces.adiabatic",
        ),
        (
            {**HOLDING, "material": {"power": "1 kW/m"}},
            "never reached: the worst point settles at .* °C, short of cooling.end, 30 °C",
        ),
        ({**HOLDING, "cooling": {**RANGE, "end": "10 °C"}}, "cooling.end is never reached"),
        (
            {**HOLDING, "boundary": {"top": {"temperature": "25 °C"}}},
            "zero under any layer: boundary.top.temperature.*cooling.end.*goal.region",
        ),
        ({"material": HOT, "shape": {}}, "cannot honour material.temperature"),
        (
            {
                **SIZING,
                "material": HOT,
                "surfaces": {"bare": "top"},
                "target": {"heat_loss": "9 W/m"},
            },
            "no amount.*target.heat_loss.*best that can be had is 120 W/m",
        ),
        (
            {**SIZING, "material": HOT, "target": {"jacket_temperature": "15 °C"}},
            "no amount.*target.jacket_temperature.*best that can be had is 20 °C",
        ),
        (
            {**SIZING, "boundary": {"top": HOT}, "target": {"worst_temperature": "90 °C"}},
            "no amount.*target.worst_temperature.*best that can be had is 80 °C",
        ),
        (
            {**SIZING, "material": HOT, "target": {"heat_loss": "1 kW/m"}},
            "no insulant is needed.*already has 360 W/m",
        ),
    ],
)
def test_it_is_refused_by_its_keys(tables, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.run_case(changed(changed(PLATE, surfaces=AIR), **tables))


def test_regions_that_touch_cannot_be_held_apart(tmp_path):
    body = {"builtin": None, "file": two_slabs(tmp_path / "a.geo"), "unit": "m"}
    regions = {"core": HOT, "jacket": {"temperature": "9 °C"}}
    with pytest.raises(insulate.InputError, match=r"regions.core.temperature and regions.jacket"):
        insulate.run_case(changed(body=body, regions=regions, surfaces=AIR, solver={"size": None}))


@pytest.mark.slow
def test_a_heated_piece_with_no_way_out_ends_with_status_2_on_two_ranks(tmp_path):
    (tmp_path / "two.geo").write_text(
        """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Disk(2) = {3, 0, 0, 1};
        Physical Surface("both") = {1, 2}; Physical Curve("shut") = {2}; Mesh.MeshSizeMax = 0.3;
        """
    )
    (tmp_path / "case.toml").write_text(
        """
        body = {file = "two.geo", unit = "m"}
        material = {conductivity = "1 W/mK", power = "5 W/m"}
        insulant = {conductivity = "0.04 W/mK", volume = "9 L/m"}
        surfaces = {adiabatic = "shut"}
        """
    )
    run = cli("run", tmp_path / "case.toml", ranks=2)
    assert run.returncode == 2
    assert "no heat can ever leave: surfaces.adiabatic ('shut')" in run.stderr
    assert "Traceback" not in run.stderr


def test_a_thickness_with_no_face_to_lie_on_is_refused():
    case = {
        "body": {"builtin": "pipe", "diameter": "1 m"},
        "material": {"temperature": "85 °C"},
        "insulant": {"conductivity": "0.04 W/(m K)"},
        "surfaces": {"ambient": "15 °C", "emissivity": 0.1, "adiabatic": ["outside"]},
        "evaluate": {"thickness": "50 mm"},
    }
    with pytest.raises(insulate.InputError, match="no surface is left"):
        insulate.run_case(case)
    del case["surfaces"]["adiabatic"]
    case["body"]["name"] = "the main"
    case["solver"] = {"tol": 0.05}
    found = insulate.run_case(case)
    assert "the main" in repr(found).splitlines()[0]
    assert "0.1 on the jacket, and 0.8 on faces" in " ".join(found.assumptions)
