"""Files for other programs: CSV, VTU, STL and gmsh's mesh. Rank 0 writes all but the mesh."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from scipy.spatial import KDTree

from insulate.insulation.resolved.given import jacket_points
from insulate.io.results.drawings import write_dxf, write_solid
from insulate.io.results.msh import write_msh
from insulate.io.results.stl import write_stl
from insulate.mesh.geometry.surface import Patch, gather_facets
from insulate.model.answer import Answer
from insulate.model.coat import Coat
from insulate.model.insulation import JacketPoints
from insulate.runtime.parallel import on_root

CELSIUS = "temperature_C"
# Some spreadsheets also start a cell after a semicolon or a tab, and read full-width signs.
_FORMULA = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r\n])"""
)


def fields_in_celsius(solution: Answer, coat: Coat | None = None) -> dict[str, np.ndarray]:
    """The actual temperature by its name in a file, where there is one and the ambient is known.

    It is on the body, or on the mesh of one of the solution's coats.
    """
    scales = solution.scales
    actual = solution.actual_temperature if coat is None else coat.actual(solution.problem.goal)
    if scales is None or scales.ambient is None or actual is None:
        return {}
    return {CELSIUS: scales.celsius(actual.x.array)}


def export_solution(solution: Answer, folder: Path) -> None:
    """Write all the files for other programs into the folder. Collective."""
    skin, body = solution.skin(), solution.body
    if celsius := fields_in_celsius(solution):
        skin.values |= gather_facets(body, body.surface_sides, **celsius).values
    jacket = None
    if solution.coat is not None and solution.coat is not solution.uniform_coat:
        jacket = jacket_points(solution.problem, solution.coat)
    on_root(solution.body.comm, lambda: _export(solution, skin, jacket, folder))
    if solution.coat is not None:
        boundary = solution.coat.boundary()
        on_root(body.comm, lambda: _export_coat(solution, boundary, folder))
    if solution.shape is not None:
        write_msh(solution.coarse_body or solution.body, folder / "shape.msh")


def jacket_columns(dim: int) -> list[str]:
    """The columns of ``thickness.csv`` for the direction to the jacket, and for its normal."""
    return [kind + axis for kind in "dn" for axis in "xyz"[:dim]]


def _with_jacket(
    columns: dict[str, Any], solution: Answer, skin: Patch, jacket: JacketPoints
) -> dict[str, Any]:
    """One more row for each point of the jacket. One thickness a vertex cannot describe a coat."""
    rows = np.append(np.arange(len(skin.points)), KDTree(skin.points).query(jacket.feet)[1])
    columns = {name: np.asarray(values)[rows] for name, values in columns.items()}
    thickness = jacket.thickness / solution.problem.conditions()["insulant_conductivity"]
    thickness *= solution.scales.millimetres if solution.scales else 1
    names = [*"xyz"[: solution.body.dim], "thickness_mm" if solution.scales else "thickness"]
    for name, own in zip(names, [*jacket.feet.T, thickness], strict=True):
        columns[name][len(skin.points) :] = own
    vectors = np.hstack([jacket.directions, jacket.normals]).round(7)
    vectors = np.pad(vectors, ((len(skin.points), 0), (0, 0)))
    return columns | dict(zip(jacket_columns(solution.body.dim), vectors.T, strict=True))


def _export(solution: Answer, skin: Patch, jacket: JacketPoints | None, folder: Path) -> None:
    scales, axis = solution.scales, solution.body.traits.axis
    values = dict(skin.values)
    if scales is not None:
        values = {"thickness_mm": values.pop("thickness") * scales.millimetres, **values}
    coordinates = dict(zip("xyz", skin.points.T, strict=False))
    columns = coordinates | values | {"gap": values["gap"].astype(int)}
    added = {CELSIUS: columns.pop(CELSIUS)} if CELSIUS in columns else {}
    columns |= {"surface": _names(solution, skin)} | added
    columns = columns if jacket is None else _with_jacket(columns, solution, skin, jacket)
    write_columns(folder / "thickness.csv", columns)

    points = np.pad(skin.points, ((0, 0), (0, 3 - skin.points.shape[1])))
    kind = "line" if solution.body.dim == 2 else "triangle"
    meshio.vtu.write(folder / "surface.vtu", meshio.Mesh(points, [(kind, skin.cells)], values))
    if solution.body.physical_dim == 3 and solution.coat is None:
        depth = _whole_thickness(solution, skin) * (scales.thinning if scales else 1)
        write_stl(folder / "coat.stl", replace(skin, points=skin.offset(depth, axis)), axis)
    if solution.cooling is not None:
        write_columns(folder / "cooling.csv", _curves(solution))
    if solution.shape is not None:
        _export_shape(solution, folder)


def _export_coat(solution: Answer, boundary: Patch, folder: Path) -> None:
    body, scales = solution.body, solution.scales
    if body.dim == 2:
        _write_outline(folder / "coat_outline.csv", boundary)
        drawn = replace(boundary, points=boundary.points * (1e3 * scales.length if scales else 1))
        write_dxf(folder / "coat.dxf", drawn, is_in_millimetres=scales is not None)
        length = 1e3 * (scales.depth or 1.0) if scales else 1.0
        write_solid(folder / "coat.step", drawn, body.traits.axis, length)
    if body.physical_dim == 3:
        write_stl(folder / "coat.stl", boundary, body.traits.axis)
    if solution.design and (zones := (solution.physical or {}).get("zones")):
        columns = ("area_m2", "thickness_mm", "insulant_litres", "jacket_area_m2", "price")
        rows = [
            {"zone": name, **{key: zone.get(key, "") for key in columns}}
            | {"faces": ", ".join(solution.design["zones"][name]["faces"])}
            for name, zone in zones.items()
        ]
        write_rows(folder / "bill_of_materials.csv", rows)


def _curves(solution: Answer) -> dict[str, Any]:
    """A case has its temperatures in °C, or none if it does not say where they start."""
    assert solution.cooling is not None
    scales, curves = solution.scales, {key: np.array(x) for key, x in solution.cooling.items()}
    unscaled = ["time", "layer", "uniform", "melted", "uniform_melted"]
    found = {key: curves.pop(key) for key in unscaled if key in curves}
    if scales is None:
        return found | curves
    found = {"time_s": found.pop("time") * scales.seconds, **found}
    if scales.ambient is None or solution.problem.start_temperature is None:
        return found
    return found | {f"{key}_C": scales.celsius(values) for key, values in curves.items()}


def _export_shape(solution: Answer, folder: Path) -> None:
    assert solution.shape is not None
    if "members" in solution.shape:
        write_rows(folder / "family.csv", solution.shape["members"])
    else:
        write_columns(folder / "history.csv", solution.history)
    if not solution.frames:  # reopened without their file
        return
    last = solution.frames[-1]
    if solution.body.dim == 2:
        _write_outline(folder / "outline.csv", last)
    if solution.body.physical_dim == 3:
        write_stl(folder / "shape.stl", last, solution.body.traits.axis)


def _whole_thickness(solution: Answer, skin: Patch) -> np.ndarray:
    """The layer that was placed, or the fixed one where there is one."""
    thickness = skin.values["thickness"].copy()
    for tag, condition in solution.problem.condition_by_tag().items():
        points = skin.cells[skin.tags == tag]
        thickness[points] = np.maximum(thickness[points], condition.coat_thickness())
    return thickness


def _names(solution: Answer, skin: Patch) -> list[str]:
    """The smallest named surface that each point lies on."""
    names = np.full(len(skin.points), "", dtype=object)
    groups = solution.body.traits.surfaces
    for name in sorted(groups, key=lambda name: (not name.isdigit(), -len(groups[name]))):
        names[skin.cells[np.isin(skin.tags, groups[name])]] = name
    return names.tolist()


def _write_outline(path: Path, outline: Patch) -> None:
    loops = outline.loops()
    number = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
    x, y = outline.points[np.concatenate(loops)].T
    write_columns(path, {"x": x, "y": y, "loop": number})


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    lists = [
        value.tolist() if isinstance(value, np.ndarray) else value for value in columns.values()
    ]
    _write_csv(path, list(columns), zip(*lists, strict=True))


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    header = list(dict.fromkeys(key for row in rows for key in row))
    _write_csv(path, header, ([row.get(key, "") for key in header] for row in rows))


def _write_csv(path: Path, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_inert(cell) for cell in row] for row in rows)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell
