"""How the pictures and the summary word their units."""

from dataclasses import replace

import numpy as np
import pytest

import insulate
from insulate.model.scales import Scales
from insulate.report import summary
from insulate.report.figures import layer, model
from insulate.report.figures.scene import gather
from insulate.report.units import with_length_unit


@pytest.mark.parametrize(
    ("unit", "one", "several"),
    [
        ("mm", "mm", "mm"),
        ("in", "inch", "inches"),
        ("ft", "foot", "feet"),
        ("units of 0.3 m", "unit of 0.3 m", "units of 0.3 m"),
    ],
)
def test_a_unit_of_length_is_worded(unit, one, several):
    result = insulate.evaluate(insulate.disk(size=0.4).copy(unit=unit), thickness=0.25)
    figure = layer.layer_figure(result, gather(result))
    assert dict(summary.summarise(result).rows)["Body"] == f"disk, lengths in {several}"
    assert figure.axes[0].get_xlabel() == f"x ({several})"
    assert f"thickness 0.25 {several}," in figure.get_label()
    assert with_length_unit("1", unit) == f"1 {one}"


@pytest.fixture(scope="module")
def disk():
    return insulate.evaluate("disk", thickness=0.25, size=0.4)


def test_a_mode_in_a_case_is_a_share_of_its_peak(disk):
    scene = gather(replace(disk, scales=Scales(0.2, 50.0, 4e6, 0.05)))
    assert scene.temperature_label.endswith("(% of its peak)")
    assert scene.interior.values["temperature"].max() == pytest.approx(100)


@pytest.mark.parametrize("offset", [-40, -0.4, 286])
def test_the_figure_and_the_viewer_follow_the_shown_temperature(disk, offset, monkeypatch):
    values, label = disk.temperature.x.array + offset, "temperature (°C)"
    height = model.relief(gather(disk)).points[:, 2]
    monkeypatch.setattr(
        "insulate.report.figures.scene.shown_temperature", lambda _: (values, label)
    )
    scene = gather(disk)
    bar, relief = layer.layer_figure(disk, scene).axes[1], model.relief(scene)
    assert bar.get_ylabel() == relief.scale.label == label
    assert (relief.scale.low, relief.scale.high) == (values.min(), values.max())
    assert bar.get_ylim() == pytest.approx((values.min(), values.max()), abs=np.ptp(values) / 8)
    assert relief.points[:, 2] == pytest.approx(height)
