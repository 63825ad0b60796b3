"""How the pictures and the summary word their units."""

import pytest

import insulate
from insulate.report import summary
from insulate.report.figures import layer
from insulate.report.figures.scene import gather
from insulate.report.figures.units import with_length_unit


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
    assert dict(summary.rows(result))["Body"] == f"disk, lengths in {several}"
    assert figure.axes[0].get_xlabel() == f"x ({several})"
    assert f"thickness 0.25 {several}," in figure.get_label()
    assert with_length_unit("1", unit) == f"1 {one}"
