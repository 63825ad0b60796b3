"""The box and the solids that confine a coat, as smooth faces that every rank holds."""

import math
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from insulate.errors import InputError
from insulate.insulation.resolved.rims import CREASE, Ridges
from insulate.insulation.resolved.true_faces import TrueFaces
from insulate.mesh import simplex
from insulate.mesh.conversion.arrays import components
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.surface import Patch
from insulate.mesh.simplex import dot, unit
from insulate.model.conditions.space import Confined

_KINK = math.radians(20)  # facets with no true geometry meet in an edge if they turn by more
_FLAT = 1e-5  # single precision keeps the normals of a flat face so close


class Face:
    """A smooth part of the confines, continued beyond its rim along its tangents."""

    def __init__(self, patch: Patch, true: TrueFaces | None, scale: float) -> None:
        """The ``patch`` faces the space that is allowed. Its unit of length is ``scale``."""
        self._surface, self._true, self._scale = Surface(patch), true, scale
        self._normals = unit(simplex.area_vectors(patch.points, patch.cells))
        self.is_curved = bool(np.ptp(self._normals, axis=0).max() > _FLAT)

    def _nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self._surface.nearest(points / self._scale)
        shift = self._true.shift(found.feet) if self._true and self.is_curved else 0.0
        return self._scale * (found.feet + shift), self._normals[found.facets]

    def feet(self, points: np.ndarray) -> np.ndarray:
        """About the nearest place of the face to each point."""
        return self._nearest(points)[0]

    def distance(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points - self.feet(points), axis=1)

    def level(self, points: np.ndarray) -> np.ndarray:
        """About the distance from the continued face, which is negative on its forbidden side."""
        feet, normals = self._nearest(points)
        return dot(points - feet, normals)


class _Solid:
    """A closed surface that faces outwards, cut into its smooth faces."""

    def __init__(
        self, skin: Patch, true: TrueFaces | None, scale: float, is_kept_out: bool
    ) -> None:
        self._surface, self._scale, self._is_kept_out = Surface(skin), scale, is_kept_out
        self._bulge = scale * true.greatest_bulge if true else 0.0
        ridges = Ridges(skin)
        is_smooth = abs(ridges.turns) < (2 * CREASE if self._bulge else _KINK)
        is_smooth &= (skin.tags[ridges.own] == skin.tags[ridges.other]) | (not self._bulge)
        pairs = np.column_stack([ridges.own, ridges.other])[is_smooth]
        labels = components(pairs, len(skin.cells))
        cells = skin.cells if is_kept_out else skin.cells[:, ::-1]
        self.faces = [
            Face(Patch(skin.points, cells[labels == label], {}), true, scale)
            for label in np.unique(labels)
        ]

    def clearance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signed distance from the solid, and whether its nearest face is curved."""
        distances = np.array([face.distance(points) for face in self.faces])
        nearest, distance = distances.argmin(axis=0), distances.min(axis=0)
        is_allowed = self._surface.encloses(points / self._scale) != self._is_kept_out
        on_facets = self._scale * self._surface.distance(points / self._scale)
        for number, face in enumerate(self.faces):  # a point may lie between a facet and its face
            rows = np.flatnonzero((nearest == number) & (on_facets < self._bulge) & face.is_curved)
            is_inside = face.level(points[rows]) * (1 if self._is_kept_out else -1) < 0
            is_over = abs(face.level(points[rows])) > 0.9 * distance[rows]  # and not past its rim
            is_allowed[rows[is_over]] = is_inside[is_over] != self._is_kept_out
        is_curved = np.array([face.is_curved for face in self.faces])[nearest]
        return np.where(is_allowed, distance, -distance), is_curved


class Confines:
    """The space that is left for a coat. Making it is collective, and its queries are not."""

    def __init__(self, confined: Confined) -> None:
        if not (confined.box or confined.solids):
            raise InputError("a saved result does not keep its [space]. Run its case again")
        self._solids = [_Solid(_box(confined.box), None, 1.0, False)] if confined.box else []
        for body, scale, is_kept_out in confined.solids:
            skin = Surface.of(body, body.boundary).patch
            self._solids.append(_Solid(skin, TrueFaces(body), scale, is_kept_out))
        self.faces = [face for solid in self._solids for face in solid.faces]

    def clearance(self, points: np.ndarray, margins: np.ndarray | float = 0.0) -> np.ndarray:
        """How far each point lies inside the space, less these margins at curved faces."""
        found = (solid.clearance(points) for solid in self._solids)
        return np.min([distance - margins * is_curved for distance, is_curved in found], axis=0)


def _box(ends: tuple[tuple[float, ...], ...]) -> Patch:
    corners = np.array(list(product(*zip(*ends, strict=True))))
    hull = ConvexHull(np.array(list(product([0.0, 1.0], repeat=corners.shape[1]))))
    cells = hull.simplices
    is_turned = dot(simplex.area_vectors(corners, cells), hull.equations[:, :-1]) < 0
    cells = np.where(is_turned[:, None], cells[:, ::-1], cells)
    return Patch(corners, cells, {}, np.zeros(len(cells), dtype=np.int32))
