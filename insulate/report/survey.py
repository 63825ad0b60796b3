"""A survey of a body in words: the rows that the terminal, a notebook and the page all show."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from insulate.mesh.geometry.survey import AXIS, INSIDE, Survey
from insulate.report.layout import Grid, aligned, html_table, printable

_MEASURES = {1: "length", 2: "area", 3: "volume"}


def in_brackets(point: Iterable[float]) -> str:
    return f"({', '.join(f'{x:z.6g}' for x in point)})"


def quoted(text: str) -> str:
    """A TOML string on one line, with an escape for each letter that cannot be seen."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'


def takes_conditions(surface: dict[str, Any]) -> bool:
    """Whether some of a named surface is on the outside of the body."""
    return not {INSIDE, AXIS}.issuperset(surface["where"])


def _unit(found: Survey, dim: int) -> str:
    """The body's unit to this power, after a space, or nothing if it has none."""
    unit = found.unit
    if unit and dim > 1 and " " in unit:
        unit = f"({unit})"
    return f" {unit}{dim if dim > 1 else ''}" if unit else ""


def rows(found: Survey) -> list[tuple[str, str]]:
    body, (low, high) = found.body, found.extent
    dim, axis = body.physical_dim, body.traits.axis
    kind = {2: "planar", 3: "solid"}[dim] if axis is None else f"revolved about {'xy'[axis]}"
    sides = " x ".join(f"{side:.6g}" for side in np.subtract(high, low))
    basis = "extrapolated to the true geometry" if found.extrapolated else "of the mesh"
    return [
        ("Body", f"{body.traits.name}, {kind}"),
        ("Unit", found.unit or "none is stated: a case gives it as body.unit"),
        ("Extent", f"{sides}{_unit(found, 1)}, from {in_brackets(low)} to {in_brackets(high)}"),
        (_MEASURES[dim].capitalize(), f"{found.volume:.7g}{_unit(found, dim)}"),
        ("Surface" if dim == 3 else "Perimeter", f"{found.surface:.7g}{_unit(found, dim - 1)}"),
        ("Pieces", str(found.pieces)),
        ("Sealed cavities" if dim == 3 else "Holes", str(found.cavities)),
        ("Mesh", f"{body.num_vertices:,} vertices, {body.num_cells:,} cells"),
        ("Measures", basis),
    ]


def grids(found: Survey) -> tuple[Grid, Grid]:
    """The regions and the surfaces, each under its header; or empty."""
    dim, longest = found.body.physical_dim, np.ptp(found.extent, axis=0).max()
    # To a ten-thousandth of the body's size, which hides the mesh's lack of symmetry.
    decimals = 4 - int(np.ceil(np.log10(longest)))

    def grid(title: str, parts: dict[str, dict[str, Any]], dim: int, *more: str) -> Grid:
        header = [title, _MEASURES[dim] + _unit(found, dim).replace(" ", "/", 1), "centre", *more]
        lines = [
            [
                name,
                f"{part['measure']:.7g}",
                in_brackets(np.round(part["centre"], decimals)),
                *(", ".join(part[key]) for key in more),
            ]
            for name, part in parts.items()
        ]
        return [header, *lines] if lines else []

    return grid("Region", found.regions, dim), grid("Surface", found.surfaces, dim - 1, "where")


def as_text(found: Survey) -> str:
    blocks = [aligned(lines, left=len(lines[0])) for lines in (rows(found), *grids(found)) if lines]
    notes = "\n".join(printable(f"Note: {note}") for note in found.notes)
    return "\n\n".join(filter(None, [*blocks, notes]))


def as_html(found: Survey) -> str:
    tables = (html_table(lines, "left") for lines in (rows(found), *grids(found)) if lines)
    return "".join(tables) + "".join(f"<p>{escape(note)}</p>" for note in found.notes)
