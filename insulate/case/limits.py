"""The space and the faces' bounds of a case, as conditions on its coat. All of it is collective."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from insulate.case import units
from insulate.case.nondimensional import ScaledCase
from insulate.errors import InputError
from insulate.insulation.resolved.confines import Confines
from insulate.io.bodies import first_mesh, units_of
from insulate.mesh.memory import COARSE
from insulate.model.conditions import Condition
from insulate.model.conditions.space import Confined, GreatestThickness, LeastThickness, Solid
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.runtime.parallel import count

_TOUCHING = 0.01  # of a layer's thickness: by so much it may pass the confines


def coat_limits(scaled: ScaledCase) -> Iterator[Condition]:
    for name, boundary in scaled.case.boundary.items():
        if boundary.min_thickness is not None:
            yield LeastThickness(name, scaled.scales.thickness(boundary.min_thickness))
        if boundary.max_thickness is not None:
            yield GreatestThickness(name, scaled.scales.thickness(boundary.max_thickness))
    if not (space := scaled.case.space).is_empty:
        files = [(space.within, False)] * bool(space.within) + [(x, True) for x in space.keep_out]
        solids = tuple(
            _solid(scaled, path)._replace(is_kept_out=out) for path, out in files if path
        )
        box = _box(scaled)
        measures = [
            f"{each:.6g}"
            for body, scale, out in solids
            for each in (out, body.volume, *(scale * body.box).flat)
        ]
        yield Confined(hashlib.sha256(repr((box, measures)).encode()).hexdigest()[:16], box, solids)


def _box(scaled: ScaledCase) -> tuple[tuple[float, ...], ...]:
    if scaled.case.space.box is None:
        return ()
    corners, body = (
        [each.in_units_of(scaled.scales.length) for each in scaled.case.space.box],
        scaled.body,
    )
    if any(len(each) != body.dim for each in corners):
        wanted = "x, y and z" if body.dim == 3 else "x and y, in the plane of its mesh"
        raise InputError(f"space.box: for {body.traits.name}, give each corner's {wanted}")
    low, high = np.sort(corners, axis=0)
    if not np.all(low < high):
        raise InputError("space.box is flat: its two corners must differ in every coordinate")
    return tuple(low.tolist()), tuple(high.tolist())


def _solid(scaled: ScaledCase, path: Path) -> Solid:
    """A file that states no unit has the body's."""
    if path not in scaled.solids:
        own = scaled.body
        progress.stage(own.comm, f"reading {path.name}")
        body, unit = first_mesh(path, None, False, COARSE), units_of(path, own.comm)[1]
        if body.dim != own.dim:
            kind = (
                "a solid" if own.dim == 3 else "a planar outline, in the plane of the body's mesh"
            )
            raise InputError(f"[space]: for {own.traits.name}, {path.name} must be {kind}")
        metres = units.unit_of_length(unit.removeprefix("units of ")) if unit else None
        scaled.solids[path] = Solid(body, metres / scaled.scales.length if metres else 1.0, True)
    return scaled.solids[path]


def require_room_for_layers(problem: Problem, scaled: ScaledCase) -> None:
    """Refuse an inner layer that leaves the space, since only the coat is clipped."""
    body, inner = problem.body, scaled.case.inner_layers
    if problem.confinement is None or not inner:
        return
    names = [name for name in body.traits.layers if name.startswith("inner")]
    confines = Confines(problem.confinement)
    for name, layer in zip(names, inner, strict=True):
        points = body.points[np.unique(body.cells[problem.cells_of(name)])]
        depth = _TOUCHING * layer.thickness / scaled.scales.length
        if count(body.comm, confines.clearance(points) < -depth):
            raise InputError(
                f"{name} does not fit in [space]. Only the outer layer can be clipped, so draw "
                "this one as a region of the body"
            )
