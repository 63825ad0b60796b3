import pytest

import insulate

from tests.support.cases import PLATE, WATER, changed, two_slabs
from tests.support.processes import ROOT

NO_VOLUME = {"insulant": {"volume": None}}
TANK = {"builtin": None, "file": ROOT / "meshes" / "tank.step"}
RANGE = {"start": "60 °C", "end": "30 °C", "ambient": "20 °C"}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"insulant": {"conductivity": "0,04 W/mK"}}, r'insulant.conductivity: "0,04 W/mK".*comma'),
        ({"insulant": {"volume": "40 kg"}}, r"insulant.volume.*wrong dimension.*L, mL, m3"),
        ({"insulant": {"volum": "1 L"}}, r"'volum'. Did you mean 'volume'.*min_thickness"),
        ({"insulent": {}}, r"'insulent'. Did you mean 'insulant'.*body, material"),
        ({"body": {"size": "5 mm"}}, r"belongs under \[solver\]"),
        ({"insulant": {"VOLUME": "1 L/m"}}, "given twice"),
        ({"insulant": {"conductivity": None}}, "insulant.conductivity is missing"),
        ({"insulant": "wool"}, "insulant: it must be a table"),
        (NO_VOLUME, "insulant.volume is missing"),
        ({"material": None}, r"\[material\] is missing"),
        ({"material": {"density": "1 kg/L"}}, "density and specific_heat, or else"),
        ({"surfaces": {"bare": "lft"}}, "unknown surface 'lft'.*left, right, bottom, top"),
        ({"regions": {"core": WATER}}, "unknown region 'core'"),
        ({"solver": {"tol": "0,01"}}, "solver.tol.*decimal comma"),
        ({"solver": {"starts": 0}}, "solver.starts.*1"),
        ({"solver": {"size": "0.001 um"}}, "memory.*in units of 0.1 m"),
        ({"body": {"unit": None}}, "rectangle:2,1 has no unit of length"),
        ({"body": {"builtin": "bal"}}, "unknown body 'bal'"),
        ({"body": {"builtin": None, "file": "absent.step"}}, "absent.step: no such file"),
        ({"body": {**TANK, "unit": "m"}}, "body.unit says m, but.*tank.step is the millimetre"),
        ({"insulant": {"volume": "1 L"}}, "planar.*L/m.*body.length"),
        ({"body": {"axisymmetric": True}}, "wrong dimension.*solid"),
        ({"body": {"axisymmetric": True, "length": "1 m"}}, "body.length is for a planar body"),
        ({"insulant": {"min_thickness": "2 cm", "max_thickness": "5 mm"}}, "20 mm, exceeds.*5 mm"),
        (
            {"insulant": {"min_thickness": "5 mm"}},
            "cannot hold 1.2 L/m of insulant: min_thickness, 5 mm, on .* 0.6 m2/m .* takes 3 L/m",
        ),
        ({"insulant": {"max_thickness": "1 mm"}}, "max_thickness, 1 mm.*takes only 0.6 L/m"),
        (
            {"target": {"time_constant": "1 h"}},
            r"insulant.volume cannot be honoured with \[target\]",
        ),
        ({"evaluate": {}, "shape": {}}, "one question"),
        (
            {"evaluate": {}, "insulant": {"min_thickness": "1 mm"}},
            "min_thickness cannot be honoured",
        ),
        ({"cooling": {**RANGE, "end": "20 °C"}}, "between start and ambient"),
        ({**NO_VOLUME, "target": {"cooling_time": "1 h"}}, r"needs \[cooling\]"),
        (
            {**NO_VOLUME, "target": {"time_constant": "1 min"}},
            "needed for.*60 s.*already has 8.* min",
        ),
        (
            {
                "insulant": {"volume": None, "max_thickness": "1 mm"},
                "target": {"time_constant": "9 h"},
            },
            "no amount.*9 h: max_thickness, 1 mm, holds 0.6 L/m",
        ),
        (
            {**NO_VOLUME, "surfaces": {"bare": "top"}, "target": {"time_constant": "9 h"}},
            "no amount.*9 h: even with a perfect layer.*7.(49|50).* h",  # 4 b^2 / (pi^2 alpha)
        ),
    ],
)
def test_a_slip_is_named(tables, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.run_case(changed(PLATE, **tables))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[solver]\ntol = 0,001\n", "line 2.*tol = 0,001.*decimal comma"),
        ("[insulant]\nvolume = 40 L\n", "volume = 40 L.*quotes"),
        ("[insulant]\nvolume = \u201c40 L\u201d\n", "curly quotes"),
        ('[body]\nfile = "C:\\parts\\a.step"\n', "backslash"),
        ('[body]\nfile = "parts\\tank.step"\n', "backslash"),
        ("[body]\naxisymmetric = True", "small letters"),
        ('[insulant]\nvolume = "40', "not valid TOML"),
        ("", "empty"),
    ],
)
def test_a_slip_in_the_toml_is_named(tmp_path, text, words):
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    with pytest.raises(insulate.InputError, match=f"case.toml: .*{words}"):
        insulate.run_case(tmp_path / "case.toml")


def test_a_mesh_without_a_unit_or_a_material_is_refused(tmp_path):
    case = changed(body={"builtin": None, "file": two_slabs(tmp_path / "a.geo"), "unit": "m"})
    with pytest.raises(insulate.InputError, match=r"a\.geo has no unit of length.*mm, cm, m"):
        insulate.run_case(changed(case, body={"unit": None}))
    with pytest.raises(insulate.InputError, match="no material: Jacket"):
        insulate.run_case(changed(case, material=None, regions={"core": WATER}))


def test_an_open_stl_is_refused(tmp_path):
    corners = ["0 0 0", "1 0 0", "0 1 0", "0 0 1"]
    facets = "".join(
        "facet normal 0 0 0\nouter loop\n"
        + "".join(f"vertex {corners[i]}\n" for i in facet)
        + "endloop\nendfacet\n"
        for facet in [(0, 2, 1), (0, 1, 3), (0, 3, 2)]
    )
    (tmp_path / "cup.stl").write_text(f"solid cup\n{facets}endsolid cup\n")
    with pytest.raises(insulate.InputError, match=r"cup\.stl.*(open|not closed)"):
        insulate.run_case(changed(body={"builtin": None, "file": tmp_path / "cup.stl"}))
