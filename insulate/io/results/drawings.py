"""A planar or axisymmetric coat for CAD: its outline as DXF, and its solid as STEP. On rank 0."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import splprep

from insulate.errors import InputError
from insulate.mesh import simplex
from insulate.mesh.cad.sweeping import Outline, Spline, write_step
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.outline import Arc, faces_within
from insulate.mesh.geometry.surface import Patch
from insulate.runtime import progress
from insulate.runtime.isolation import isolated

# A curve strays from the mesh's facets by about the first share of the coat's mean thickness, and
# where the coat is thinner by the second share of that.
_STRAY, _STRAY_WHERE_THIN = 2e-3, 0.15
_SAMPLES, _MOST_SAMPLES = 6, 6000  # for each facet of an arc, and for an arc
_SAME_VOLUME = 3e-3
_IN_LINE = 1e-9  # of a side's length


def write_dxf(path: Path, outline: Patch, is_in_millimetres: bool) -> None:
    """One closed polyline for each loop, on the layer COAT."""
    import ezdxf

    drawing = ezdxf.new("R2010", units=ezdxf.units.MM if is_in_millimetres else 0)
    drawing.layers.add("COAT")
    for loop in outline.loops():
        points = outline.points[loop[:-1]] @ np.array([1, 1j])
        sides = np.roll(points, -1) - points
        corners = points[abs(np.angle(sides / np.roll(sides, 1))) > _IN_LINE]
        drawing.modelspace().add_lwpolyline(
            zip(corners.real, corners.imag, strict=True), close=True, dxfattribs={"layer": "COAT"}
        )
    drawing.saveas(path)


def write_solid(path: Path, outline: Patch, axis: int | None, length: float) -> None:
    """The solid that the outline sweeps, with a smooth face for each arc between two corners.

    The outline has the tag 1 on the coat's outside. A solid that fails its check is left out with a
    warning, so that the rest of the result is still saved.
    """
    (x, y), (next_x, next_y) = outline.points[outline.cells.T].transpose(0, 2, 1)
    areas = (x * next_y - next_x * y) / 2
    radii = (x + next_x, y + next_y)[1 - (axis or 0)] / 3
    volume = length * areas.sum() if axis is None else 2 * np.pi * areas @ radii
    perimeter = np.linalg.norm(simplex.area_vectors(outline.points, outline.cells), axis=1).sum()
    stray = _STRAY * 2 * areas.sum() / perimeter
    sides = [Surface(replace(outline, cells=outline.cells[outline.tags == tag])) for tag in (0, 1)]
    faces: list[Outline] = [
        [
            [each for arc in loop for each in _splines(arc, sides[1 - arc.tag], stray)]
            for loop in face
        ]
        for face in faces_within(outline)
    ]
    try:
        found = isolated(write_step, path.absolute(), faces, axis, length)
        if not abs(found / volume - 1) < _SAME_VOLUME:
            raise InputError(f"its volume is off by {found / volume - 1:.1%}")
    except InputError as error:
        path.unlink(missing_ok=True)
        progress.logger.warning(f"{path.name} is left out, since {error}")


def _splines(arc: Arc, opposite: Surface, stray: float) -> list[Spline]:
    """Least-squares curves along an arc, which keep its ends and clear of the ``opposite`` side."""
    points, lengths = arc.points, arc.arc_lengths()
    if np.array_equal(points[0], points[-1]):  # a whole loop
        halves = points[: len(points) // 2 + 1], points[len(points) // 2 :]
        return [each for half in halves for each in _splines(Arc(half, arc.tag), opposite, stray)]
    chord = (points[-1] - points[0]) @ np.array([1, 1j])
    if abs(((points - points[0]) @ np.array([1, 1j]) / chord).imag).max() * abs(chord) < stray / 10:
        return [Spline(points[[0, -1]], np.array([0.0, 0.0, 1.0, 1.0]), 1)]
    at = np.linspace(0, lengths[-1], min(max(_SAMPLES * len(points), 60), _MOST_SAMPLES))
    samples = np.array([np.interp(at, lengths, each) for each in points.T])
    allowed = np.clip(_STRAY_WHERE_THIN * opposite.distance(samples.T), stray / 20, stray)
    allowed[[0, -1]] /= 100
    with warnings.catch_warnings():  # a fit that is only nearly so close will do
        warnings.simplefilter("ignore", RuntimeWarning)
        (knots, poles, degree), _ = splprep(samples, 1 / allowed, at / at[-1], s=len(at) / 4)
    poles = np.transpose(poles)
    poles[[0, -1]] = points[[0, -1]]
    return [Spline(poles, knots, degree)]
