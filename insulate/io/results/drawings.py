"""A planar or axisymmetric coat for CAD: its outline as DXF, and its solid as STEP. On rank 0."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import comb

from insulate.errors import InputError
from insulate.mesh import simplex
from insulate.mesh.cad.sweeping import write_step
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.outline import Arc, Loop, faces_within
from insulate.mesh.geometry.surface import Patch
from insulate.runtime import progress
from insulate.runtime.isolation import isolated

# A curve strays from the mesh's facets by about the first share of the coat's mean thickness, and
# where the coat is thinner by the second share of that.
_STRAY, _STRAY_WHERE_THIN = 2e-3, 0.15
_SAMPLES, _MOST_SAMPLES = 6, 6000  # for each facet of an arc, and for an arc
_DEGREE = 5
_FACETS_IN_SAG = 7  # a curve may leave the facets by the greatest sag among so many neighbours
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
    """The solid that the outline sweeps, with a few smooth faces between each two corners.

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

    def fitted(loop: Loop, is_hole: bool) -> list[np.ndarray]:
        arcs = [Arc(each.points[::-1], each.tag) for each in loop[::-1]] if is_hole else loop
        return [each for arc in arcs for each in _curves(arc, sides[1 - arc.tag], stray)]

    faces = [[fitted(loop, n > 0) for n, loop in enumerate(face)] for face in faces_within(outline)]
    try:
        found = isolated(write_step, path.absolute(), faces, axis, length)
        if not abs(found / volume - 1) < _SAME_VOLUME:
            raise InputError(f"its volume is off by {found / volume - 1:.1%}")
    except InputError as error:
        path.unlink(missing_ok=True)
        progress.logger.warning(f"{path.name} is left out, since {error}")


def _curves(arc: Arc, opposite: Surface, stray: float) -> Iterator[np.ndarray]:
    """Lines and Bézier curves along an arc, each as long as it can be.

    They follow the smooth curve that its facets stand for, and keep clear of the ``opposite`` side.
    """
    lengths, sides = arc.arc_lengths(), np.diff(arc.points @ np.array([1, 1j]))
    at = np.linspace(0, lengths[-1], min(max(_SAMPLES * len(lengths), 60), _MOST_SAMPLES))
    samples = np.column_stack([np.interp(at, lengths, each) for each in arc.points.T])
    sags = abs(np.angle(sides[1:] / sides[:-1])) * np.maximum(abs(sides[1:]), abs(sides[:-1])) / 4
    sags = maximum_filter1d(np.pad(sags, 1), _FACETS_IN_SAG)
    allowed = np.maximum(np.interp(at, lengths, sags), stray)
    allowed = np.minimum(allowed, _STRAY_WHERE_THIN * opposite.distance(samples) + stray / 2)

    def longest(first: int, degree: int, allowed: np.ndarray) -> int:
        """The last sample that one curve can reach, by bisection."""
        low, high = first + 1, len(at) - 1 if first else len(at) - 1 - is_loop * (len(at) // 2)
        end = high
        while low < high:
            misfits = _fitted(samples[first : end + 1], degree)[1]
            low, high = (
                (end, high) if np.all(misfits < allowed[first : end + 1]) else (low, end - 1)
            )
            end = (low + high + 1) // 2
        return low

    first, is_loop = 0, np.array_equal(arc.points[0], arc.points[-1])
    while first < len(at) - 1:
        curved, straight = longest(first, _DEGREE, allowed), longest(first, 1, 0 * at + stray / 10)
        is_line = straight - first >= (curved - first) / 2
        last = straight if is_line else curved
        yield _fitted(samples[first : last + 1], 1 if is_line else _DEGREE)[0]
        first = last


def _fitted(samples: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The control points of the least-squares curve between the samples' ends, and its misfits."""
    degree = min(degree, len(samples) - 1)
    powers, shares = np.arange(degree + 1), np.linspace(0, 1, len(samples))[:, None]
    basis = comb(degree, powers) * shares**powers * (1 - shares) ** (degree - powers)
    poles = np.linspace(samples[0], samples[-1], degree + 1)
    poles[1:-1] += np.linalg.lstsq(basis[:, 1:-1], samples - basis @ poles, rcond=None)[0]
    return poles, np.linalg.norm(basis @ poles - samples, axis=1)
