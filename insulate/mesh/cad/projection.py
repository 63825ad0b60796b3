"""Moving new boundary points onto the geometry that a mesh was made from."""

from dataclasses import dataclass, field

import numpy as np

from insulate.mesh.cad.gmsh_model import Entity
from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model
from insulate.mesh.cad.models import Model
from insulate.mesh.cad.splines import on_spline
from insulate.mesh.conversion.arrays import distinct
from insulate.mesh.conversion.elements import numbered
from insulate.mesh.conversion.plane import Plane
from insulate.runtime.isolation import isolated

_STRAIGHT = ("Line", "Plane")
_SECONDS_PER_POINT = 0.1  # for the time limit: on a spline, each point is a nonlinear search


@dataclass(frozen=True)
class OntoModel:
    """A `Projection` that loads the model, in another process, each time that it is called."""

    model: Model
    plane: Plane | None
    curved: frozenset[int]
    """The tags of the facets that can move."""
    coplanar: frozenset[int]
    """The tags of flat faces with a curved edge between them, which can move too."""
    areas: dict[int, float] = field(default_factory=dict, compare=False)
    """The exact area of each curved face, where the mesh is known to cover those faces whole."""

    def __call__(self, points: np.ndarray, tags: np.ndarray) -> np.ndarray:
        result = np.array(points, dtype=np.float64)
        on_seam = np.isin(tags, list(self.coplanar)).all(axis=1) & (tags[:, 0] != tags[:, 1])
        movable = np.flatnonzero(np.isin(tags, list(self.curved)).any(axis=1) | on_seam)
        if len(movable):
            result[movable] = isolated(
                self._project,
                result[movable],
                tags[movable],
                who="while it put new vertices on the geometry, gmsh",
                extra_seconds=_SECONDS_PER_POINT * len(movable),
            )
        return result

    def _project(self, points: np.ndarray, tags: np.ndarray) -> np.ndarray:
        first, kind = distinct(tags)
        with gmsh_model() as gmsh:
            self.model.load(gmsh)
            dim = points.shape[1] - 1
            known = {tag for _, tag in gmsh.model.getEntities(dim)}
            for pair, rows in zip(tags[first], numbered(kind).values(), strict=True):
                targets = _targets(gmsh, dim, *pair.tolist()) if set(pair) <= known else []
                if any(is_curved(gmsh, target) for target in targets):
                    start = self.plane.lift(points[rows]) if self.plane else points[rows]
                    end = _nearest(gmsh, targets, start)
                    points[rows] = self.plane.flatten(end) if self.plane else end
        return points


def is_curved(gmsh: Gmsh, entity: Entity) -> bool:
    """Whether the entity has an exact shape that its mesh only approximates."""
    kind = gmsh.model.getType(*entity)
    return kind not in _STRAIGHT and not kind.startswith("Discrete")


def coplanar_faces(gmsh: Gmsh) -> frozenset[int]:
    """The flat faces that share a curved edge with another, such as a disk and its flange."""
    found: set[int] = set()
    for curve in gmsh.model.getEntities(1):
        faces = gmsh.model.getAdjacencies(*curve)[0].tolist()
        flat = [face for face in faces if not is_curved(gmsh, (2, face))]
        if len(flat) > 1 and is_curved(gmsh, curve):
            found.update(flat)
    return frozenset(found)


def _targets(gmsh: Gmsh, dim: int, low: int, high: int) -> list[Entity]:
    if low == high:
        return [(dim, low)]
    if dim == 1:  # a corner
        return []
    one, other = (set(gmsh.model.getAdjacencies(2, tag)[1].tolist()) for tag in (low, high))
    return [(1, curve) for curve in sorted(one & other)]


def _nearest(gmsh: Gmsh, targets: list[Entity], points: np.ndarray) -> np.ndarray:
    """The closest point on any target. A point stays where gmsh finds none."""
    best, least = points.copy(), np.full(len(points), np.inf)
    for target in targets:
        found = on_spline(gmsh, target, points)
        if (left := np.isnan(found[:, 0])).any():
            found[left] = _closest(gmsh, target, points[left])
        distance = np.linalg.norm(found - points, axis=1)
        nearer = distance < least
        best[nearer], least[nearer] = found[nearer], distance[nearer]
    return best


def _closest(gmsh: Gmsh, target: Entity, points: np.ndarray) -> np.ndarray:
    """gmsh's closest points, and NaN for those that it fails on."""
    try:
        found = gmsh.model.getClosestPoint(*target, points.ravel())[0]
    except Exception:  # gmsh raises the bare class
        found = np.empty(0)
    if found.size == points.size:
        return found.reshape(-1, 3)
    if len(points) == 1:
        return np.full((1, 3), np.nan)
    return np.concatenate([_closest(gmsh, target, half) for half in np.array_split(points, 2)])
