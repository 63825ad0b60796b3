"""Decimal commas in tables."""

import pytest

from insulate.errors import InputError
from insulate.io.csv_table import read_columns

from tests.support.meshes import write


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("x;thickness;remark\n1,250;\u22122,5E-1;v1.0\n", [1.25, -0.25]),
        ("x;thickness\n1.250;2\n", [1.25, 2]),
        ("x\tthickness\n1,250\t0,5\n", [1.25, 0.5]),
        ('x,thickness\n"1,25",3\n', [1.25, 3]),
    ],
)
def test_decimal_commas(tmp_path, text, row):
    assert read_columns(write(tmp_path / "a.csv", text), ["x", "thickness"]).tolist() == [row]


@pytest.mark.parametrize(
    "rows", ["x;thickness\n1.250;0,5", "x;thickness\n1.250,5;1", "x\tthickness\n1,250\t3"]
)
def test_a_mark_that_may_stand_between_thousands_is_refused(tmp_path, rows):
    with pytest.raises(InputError, match=r"line 2: .* nothing between thousands"):
        read_columns(write(tmp_path / "a.csv", rows), ["x", "thickness"])
