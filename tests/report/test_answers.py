"""What an engineer reads of a case: the summary, the page, the pictures and the files."""

import csv
import html
import re
from dataclasses import replace
from itertools import pairwise

import meshio
import numpy as np
import pytest

import insulate
from insulate.model.goals import GOALS
from insulate.model.quantity import percent, rounded
from insulate.report import page, summary, tables
from insulate.report.figures import camera, charts, layer, model
from insulate.report.figures.facets import measures
from insulate.report.figures.scene import gather
from insulate.report.figures.section import Plane, gather_section
from insulate.report.readout import Readout

from tests.mesh.grids import body_of, voxels
from tests.support.cases import WATER, changed
from tests.support.processes import ROOT

BOX = {
    "body": {"builtin": "square", "unit": "400 mm"},
    "material": WATER,
    "insulant": {"conductivity": "0.04 W/(m K)", "volume": "12 L/m"},
    "surfaces": {"film": "10 W/(m2 K)", "ambient": "20 °C"},
    "solver": {"size": "80 mm", "model": "thin"},
}
PLATE = changed(BOX, material={"heat_capacity": None}, boundary={"left": {"temperature": "150 °C"}})
COLD = changed(BOX, cooling={"start": "2 °C", "end": "8 °C"}, goal={"kind": "holding_time"})
NO_VOLUME = {"volume": None}


def run(case, **tables):
    """An answer without errors, which has three digits however coarse its mesh is."""
    outcome = insulate.run_case(changed(case, **tables))
    return outcome if isinstance(outcome, insulate.Sweep) else without_errors(outcome)


def without_errors(result):
    physical = {key: value for key, value in result.physical.items() if key != "errors"}
    return replace(result, errors=None, physical=physical)


@pytest.fixture(scope="module")
def plate():
    return run(PLATE)


@pytest.fixture(scope="module")
def cold():
    return run(COLD)


def by_label(grid):
    return {label: cells for label, *cells in grid}


def figures(result):
    return by_label(summary.summarise(result).comparisons[-1])


def numbers(*texts):
    return [float(each) for text in texts for each in re.findall(r"-?\d+\.?\d*", text)]


def both(physical, key, factor=1.0):
    return pytest.approx([factor * physical[key], factor * physical[f"uniform_{key}"]], rel=5e-3)


def columns(path):
    with path.open() as file:
        return {name: values for name, *values in zip(*csv.reader(file), strict=True)}


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((-1e-9, 3, 40), "0.0"),
        ((-0.0,), "0"),
        ((9.9996,), "10.0"),
        ((12345.6,), "12300"),
        ((0.012345, 4), "0.01235"),
        ((2.5e-7,), "2.5e-07"),
    ],
)
def test_a_number_is_rounded(arguments, text):
    assert rounded(*arguments) == text


def test_a_percentage_has_no_exponent_and_no_negative_zero(plate):
    assert [percent(x) for x in (1.234, 0.0123, 3e-6, -1e-12)] == ["123%", "1.2%", "0.0003%", "0%"]
    odd = {"thin_film_error": 1.2, "insulant_saved_litres": -1e-9, "insulant_saved_fraction": -1e-9}
    text = summary.as_text(replace(plate, physical=plate.physical | odd))
    assert "120%" in text and "Insulant saved" not in text and "-0 " not in text


def test_digits_follow_the_greater_error(plate):
    def digits(mesh, film):
        result = replace(plate, error_estimate=mesh, physical=plate.physical | film)
        return len(re.sub(r"\D", "", figures(result)["Heat loss"][0]))

    thin, thick = ({"thin_film_error": error} for error in (2e-6, 0.02))
    assert [digits(None, thin), digits(2e-5, thin), digits(2e-5, thick)] == [3, 5, 3]


def test_a_steady_answer_has_its_watts_and_its_jacket(plate):
    told, physical, found = summary.summarise(plate), plate.physical, figures(plate)
    assert repr(plate).startswith("Placed for the least heat loss, 12 L/m of insulant on square")
    assert all(f" {text}" in told.sentence and "W/m" in text for text in found["Heat loss"])
    assert numbers(*found["Heat loss"]) == both(physical, "heat_loss_W")
    jacket = list(physical["uniform_jacket_temperature_C"].values())
    assert numbers(found["Jacket temperature"][1]) == pytest.approx(jacket, abs=0.05)
    faces = by_label(told.faces)
    assert (faces["left"][0], faces["top"][0]) == ("held", "layer")
    for name, watts in physical["heat_loss_by_surface_W"].items():
        assert float(faces[name][-2]) == pytest.approx(watts, rel=5e-3)
    assert faces["left"][-1] == "150 °C"
    assert dict(told.rows)["Optimum"].startswith("global")
    assert "Eigenvalue" not in repr(plate) and "Time constant" not in found


def test_a_cold_body_warms(cold):
    told, physical, found = summary.summarise(cold), cold.physical, figures(cold)
    assert "the longest holding time from 2 °C to 8 °C" in told.sentence
    assert numbers(*found["Holding time"]) == both(physical, "holding_time_s", 1 / 3600)
    assert numbers(*found["Warming time"]) == both(physical, "cooling_time_s", 1 / 3600)
    assert numbers(*found["Heat gain at the start"]) == both(physical, "initial_heat_loss_W", -1)
    rows = dict(told.rows)
    assert numbers(rows["Warmest point"]) == pytest.approx(physical["worst_point_mm"], abs=0.5)
    assert rows["Optimum"].startswith("local")
    assert [label for label, _ in told.details] == ["Eigenvalue", "Mesh", "Solver", "Time"]
    assert not re.search("cool|cold|loss", repr(replace(cold, notes=[])), re.IGNORECASE)


def test_what_is_missing_is_worded(cold):
    values = {key: value for key, value in cold.values.items() if key != "uniform_cooling_time"}
    physical = {key: x for key, x in cold.physical.items() if key != "uniform_cooling_time_s"}
    check = {"holding_time": cold.value, "agrees": True}
    result = replace(cold, values=values, physical=physical, check_3d=check, converged=False)
    told, found = summary.summarise(result), figures(result)
    assert found["Warming time"][1] == "never"
    assert dict(told.rows)["In full 3D"] == f"{found['Holding time'][0]}, which agrees"
    assert told.sentence.endswith("did NOT converge.") and "Optimum" not in dict(told.rows)


@pytest.mark.parametrize(("uniform", "least"), [(True, "even thickness"), (False, "insulant")])
def test_a_target_has_both_answers(uniform, least):
    result = run(PLATE, insulant=NO_VOLUME, target={"heat_loss": "100 W/m", "uniform": uniform})
    told, physical = summary.summarise(result), result.physical
    assert told.sentence.startswith(f"For a heat loss of at most 100 W/m, the least {least} on")
    sizes = by_label(told.comparisons[0])
    litres = [physical["least_shaped_litres"], physical["least_uniform_litres"]]
    assert numbers(*sizes["Least insulant"]) == pytest.approx(litres, rel=5e-3)
    thickness = physical["least_uniform_thickness_mm"]
    assert numbers(sizes["Mean thickness"][1]) == pytest.approx([thickness], rel=5e-3)
    assert all(text in told.sentence for text in sizes["Least insulant"])
    assert len(figures(result)["Heat loss"]) == 2 - uniform


def test_without_an_ambient_temperatures_are_rises():
    result = run(
        BOX,
        insulant=NO_VOLUME,
        surfaces={"ambient": None},
        heating={"power": "40 W/m"},
        evaluate={"thickness": "5 mm"},
    )
    assert re.fullmatch(
        r"With 8 L/m of insulant spread evenly at 5.00 mm, "
        r"the mean temperature rise of square is \d\.\d\d K\.",
        summary.summarise(result).sentence,
    )
    assert gather(result).temperature_label == "steady temperature (K over the ambient)"
    assert "°C" not in repr(result)


def test_the_page_lists_inputs_and_regions_as_text_and_ends_with_the_solver(cold):
    name = "<b>steel</b>"
    by_region = cold.by_region | {name: {"litres": 2.5, "temperature_C": -1e-14, "stirred": True}}
    result = replace(cold, by_region=by_region, inputs=cold.inputs | {name: name})
    text = page.page(result, {}).decode()
    assert name not in text
    cells = [html.unescape(cell) for cell in re.findall("<td>(.*?)</td>", text)]
    assert set(result.inputs.items()) <= set(pairwise(cells))
    regions = by_label(tables.regions(result, Readout(result)))
    assert regions["all"] == ["160", "0.6", "4000", "", ""]
    assert regions[name] == ["2.50", "", "", "0", "yes"]
    parts = ("Placed for", "Holding time", ">Faces<", ">Regions<", ">Inputs<", "Eigenvalue")
    assert sorted(parts, key=text.index) == list(parts)


def test_the_field_is_in_celsius_with_the_worst_point(plate, cold):
    scene = gather(plate)
    assert scene.temperature_label == "steady temperature (°C)"
    values = scene.interior.values["temperature"]
    ends = plate.physical["worst_temperature_C"], 150
    assert (values.min(), values.max()) == pytest.approx(ends)

    figure = layer.layer_figure(cold, gather(cold))
    time = figures(cold)["Holding time"][0]
    assert figure.axes[1].get_ylabel() == f"temperature after {time} (°C)"
    (mark,) = figure.axes[0].lines
    assert mark.get_xydata()[0] == pytest.approx(cold.physical["worst_point_mm"])
    assert figure.legends[0].get_texts()[-1].get_text() == "warmest point"


def test_the_curves_cross_the_limit_at_the_times_that_are_reported(cold):
    axes = charts.cooling_figure(cold).axes[0]
    lines = {line.get_label(): line.get_xydata().T for line in axes.lines}
    assert axes.get_ylabel() == "temperature (°C)"
    assert lines["limit, 8 °C"][1] == pytest.approx([8, 8])
    for name, key in (("best", "holding_time_s"), ("uniform", "uniform_holding_time_s")):
        hours, celsius = lines[f"warmest point, {name} layer"]
        assert np.interp(cold.physical[key] / 3600, hours, celsius) == pytest.approx(8, abs=0.05)
        assert lines[f"mean, {name} layer"][1, 0] == pytest.approx(2)


def test_the_files_have_celsius(cold, tmp_path, no_pictures):
    cold.save(tmp_path)
    curves = columns(tmp_path / "cooling.csv")
    assert list(curves)[:3] == ["time_s", "layer", "uniform"]
    for key in ("mean", "worst", "uniform_mean", "uniform_worst"):
        assert np.array(curves[f"{key}_C"], float) - 20 == pytest.approx(cold.cooling[key])
    assert max(map(float, columns(tmp_path / "thickness.csv")["temperature_C"])) == pytest.approx(8)
    assert meshio.read(tmp_path / "surface.vtu").point_data["temperature_C"].max() == pytest.approx(
        8
    )
    assert b'Name="temperature_C"' in (tmp_path / "result.vtu").read_bytes()
    again = insulate.load(tmp_path)
    assert repr(again) == repr(cold) and not again.more_fields


def test_a_sweep_shows_any_goal_in_its_units(tmp_path, no_pictures):
    chilled = {"left": {"temperature": "-20 °C"}}
    sweep = run(
        COLD,
        goal={"kind": "heat_loss"},
        insulant=NO_VOLUME,
        boundary=chilled,
        cooling={"start": "20 °C", "end": "15 °C"},
        sweep={"volumes": ["6 L/m", "12 L/m"]},
    )
    assert repr(sweep).startswith("Placed for the least heat gain, 6 to 12 L/m of insulant")
    sweep.save(tmp_path)
    written = columns(tmp_path / "sweep.csv")
    for name, label, convert in (
        ("heat_loss", "heat gain (W/m)", lambda x: -x),
        ("worst_temperature", "worst temperature (°C)", lambda x: x),
        ("jacket_temperature", "jacket temperature (°C)", lambda x: x),
        ("cooling_time", "warming time (h)", lambda x: x / 3600),
    ):
        table = replace(sweep, goal=name)
        wanted = convert(np.array(written[GOALS[name].physical.key], float))
        title, *cells = (line[1] for line in summary.summarise(table).sweep)
        axes = charts.sweep_figure(table).axes[0]
        assert title == axes.get_ylabel() == label
        assert axes.lines[0].get_ydata() == pytest.approx(wanted)
        assert numbers(*cells) == pytest.approx(wanted, rel=5e-3, abs=0.05)


def test_a_run_without_units_reads_too():
    result = insulate.solve("square", 0.4, size=0.25, held={"left": -1.0}, film=0.05)
    assert repr(result).startswith("Placed for the least heat gain, a mass of 0.4 on square gives")
    assert numbers(figures(result)["Heat gain"][0]) == pytest.approx([-result.value], rel=5e-4)
    assert by_label(tables.inputs(result))["held"] == ["{'left': -1.0}"]


@pytest.mark.parametrize("name", ["result-1", "result-1-bare", "result-1-source", "sweep-1-source"])
def test_the_first_format_still_has_a_report(name):
    outcome = insulate.load(ROOT / "tests" / "data" / name)
    assert summary.summarise(outcome).sentence in page.page(outcome, {}).decode()


def test_a_solid_has_a_section_and_hides_its_far_corner():
    cube = insulate.evaluate("cube", thickness=0.1, size=0.5, source=1.0)
    section = gather_section(cube.body, Plane.through(cube.body), cube.body.points.sum(axis=1))
    assert measures(section).sum() == pytest.approx(1)
    assert section.values["temperature"] == pytest.approx(section.points.sum(axis=1) + 0.5)
    body = model.heated(gather(cube))
    view = camera.View.of([body], camera.frame_at(30, 20))
    assert view.shows(body, np.ones(3)) and not view.shows(body, np.zeros(3))


def test_the_section_runs_along_a_post_and_not_across_it():
    filled = np.zeros((7, 5, 3), dtype=bool)
    filled[:, :, 0] = filled[3, 2] = True
    assert Plane.through(body_of(voxels(filled))) == (1, 2.5)
