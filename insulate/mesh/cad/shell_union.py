"""One closed surface from shells that touch, to within the precision of their coordinates.

Rounding leaves two faces that were one partly apart, and partly through each other. So each shell
is first swollen by more than that error. Their union then has no gap, and the steps that are left
on its outside are simplified away before it shrinks back.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.cad.shells import arrays_of, as_solid, find_shells
from insulate.mesh.conversion.arrays import extent, measures
from insulate.mesh.raw import RawMesh

_SINGLE, _SIX_DIGITS = 2.0**-23, 1e-5  # the relative spacing of such numbers, at its widest
_SWELLING, _SIMPLIFIED = 2, 16  # times that spacing at the largest coordinate
_THINNEST = 1e-2  # of the mean wall, which the simplification must stay below


def united(surface: RawMesh) -> RawMesh | None:
    """The surface of the union, or None if no solids touch, or the precision is too poor."""
    from manifold3d import Manifold, OpType

    shells = find_shells(surface)
    step = _precision(shells.points)
    tolerance = min(_SIMPLIFIED * step, _THINNEST * 2 * shells.volume / shells.area)
    if len(shells.solids) < 2 or tolerance < 2 * _SWELLING * step:
        return None
    is_cavity = np.isin(shells.shell, [each for _, *inner in shells.solids for each in inner])
    centre, tags = shells.points.mean(axis=0), np.unique(shells.tags)
    outward = np.where(is_cavity[:, None], shells.triangles[:, ::-1], shells.triangles)
    points = shells.points - centre + _SWELLING * step * _offsets(shells.points, outward)
    # Booleans keep the borders between triangles of different IDs, so each tag gets one.
    first_id = Manifold.reserve_ids(len(tags))
    ids = first_id + np.searchsorted(tags, shells.tags)

    def solid(own: list[int]) -> Any:
        rows = np.isin(shells.shell, own)
        return as_solid(points, outward[rows], ids[rows])

    solids = [solid(own) for own in shells.solids]
    whole = Manifold.batch_boolean(solids, OpType.Add)
    hidden = sum(each.surface_area() for each in solids) - whole.surface_area()
    if hidden < tolerance * extent(points):
        return None
    whole = as_solid(*arrays_of(whole)).with_precision(tolerance / np.abs(points).max())
    points, triangles, ids = arrays_of(whole.remove_degenerates().simplify(tolerance))
    points -= _SWELLING * step * _offsets(points, triangles)
    note = (
        f"The file's {len(solids)} solids touch or overlap, and were joined to within "
        f"{tolerance:.1g}. Faces with an area of {hidden:.3g} in all are then no surface. If a "
        "crack is meant, pass --cracks (cracks=True)."
    )
    found = replace(surface, points=centre + points, cells=triangles, facets=None, facet_tags=None)
    found.cell_tags, found.notes = tags[ids - first_id], [*surface.notes, *shells.notes, note]
    return found


def _precision(points: np.ndarray) -> float:
    """How far apart the file's numbers are at its largest coordinate. Text may have six digits."""
    own = abs(points[points != 0])
    digits = own / 10 ** np.floor(np.log10(own)) / _SIX_DIGITS
    is_short = abs(digits - np.round(digits)).max() < 1e-6 and np.any(np.round(digits) % 100)
    return float(
        _SIX_DIGITS * 10 ** np.floor(np.log10(own.max())) if is_short else _SINGLE * own.max()
    )


def _offsets(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The move of each point that takes the planes of all its triangles out by about 1."""
    normals = simplex.unit(simplex.area_vectors(points, triangles))
    weights = measures(points, triangles)[:, None] ** 0.25  # a sliver's normal is mostly rounding
    products = (normals[:, :, None] * normals[:, None]).reshape(-1, 9)
    planes, sums = (
        simplex.spread(triangles, weights * each, len(points)) for each in (products, normals)
    )
    return np.einsum("pxy,py->px", np.linalg.pinv(planes.reshape(-1, 3, 3), 1e-3), sums)
