"""The solid that a profile sweeps, meshed in full 3D."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from insulate.mesh.body import Body
from insulate.mesh.build import from_serial
from insulate.mesh.cad import drawings
from insulate.mesh.geometry.outline import AXIS, Arc, Face, Loop, faces_of
from insulate.mesh.raw import Names, RawMesh
from insulate.runtime.parallel import on_root

_CANDIDATE_SIDES = 8  # where sides differ in length, the nearest need not have the nearest centre


@dataclass(frozen=True)
class _Sweep:
    """Projects onto the surface that the arcs sweep. Arc i has the tag i + 1."""

    arcs: list[Arc]
    axis: int

    def flatten(self, points: np.ndarray) -> np.ndarray:
        flat = points[:, :2].copy()
        flat[:, 1 - self.axis] = np.hypot(points[:, 1 - self.axis], points[:, 2])
        return flat

    def nearest_arc(self, points: np.ndarray) -> np.ndarray:
        flat = self.flatten(points)
        distances = [
            np.linalg.norm(_closest_point(arc.points, flat) - flat, axis=1) for arc in self.arcs
        ]
        return np.argmin(distances, axis=0) + 1

    def __call__(self, points: np.ndarray, tags: np.ndarray) -> np.ndarray:
        flat = self.flatten(points)
        closest = flat.copy()
        for tag, arc in enumerate(self.arcs, start=1):
            inside, edge = (tags == tag).all(axis=1), (tags[:, 0] == tag) & (tags[:, 1] != tag)
            closest[inside] = _closest_point(arc.points, flat[inside])
            ends = arc.points[[0, -1]]
            closest[edge] = ends[KDTree(ends).query(flat[edge])[1]]
        radius = flat[:, 1 - self.axis]
        moved = points * (closest[:, 1 - self.axis] / np.where(radius > 0, radius, 1))[:, None]
        moved[:, self.axis] = closest[:, self.axis]
        return moved


def _closest_point(line: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest point of a polygonal line, among the sides whose centres are nearest."""
    ranks = [*range(1, min(len(line) - 1, _CANDIDATE_SIDES) + 1)]
    near = KDTree((line[1:] + line[:-1]) / 2).query(points, ranks)[1]
    starts, sides = line[near], line[near + 1] - line[near]
    along = np.sum((points[:, None] - starts) * sides, axis=2) / np.sum(sides**2, axis=2)
    closest = starts + np.clip(along, 0, 1)[..., None] * sides
    best = np.linalg.norm(closest - points[:, None], axis=2).argmin(axis=1)
    return closest[np.arange(len(points)), best]


def solid_of(profile: Body, size: float) -> Body:
    """The solid, with the profile's named surfaces and its geometry. Collective."""
    axis, comm = profile.traits.axis, profile.comm
    assert axis is not None
    faces: list[Face] = comm.bcast(faces_of(profile))
    sweep = _Sweep([a for face in faces for loop in face for a in loop if a.tag != AXIS], axis)
    names: Names = {
        name: tuple(i for i, arc in enumerate(sweep.arcs, start=1) if arc.tag in tags)
        for name, tags in profile.traits.surfaces.items()
    }

    def mesh() -> RawMesh:
        curves = [[_curves(loop, size) for loop in face] for face in faces]
        draw = partial(drawings.solid_of_revolution, curves, axis)
        raw = drawings.mesh_drawing(draw, 3, 1.0, f"revolving {profile.traits.name}")
        assert raw.facets is not None and raw.facet_tags is not None
        points, tags = raw.points * size, np.zeros_like(raw.facet_tags)
        votes = sweep.nearest_arc(points[raw.facets].mean(axis=1))
        for entity in np.unique(raw.facet_tags):
            own = raw.facet_tags == entity
            tags[own] = np.bincount(votes[own]).argmax()
        corners = raw.facets.ravel()
        points[corners] = sweep(points[corners], np.repeat(tags, 6).reshape(-1, 2))
        return RawMesh(points, raw.cells, None, raw.facets, tags, surfaces=names)

    traits = replace(profile.traits, axis=None, size=size, projection=sweep, notes=())
    return from_serial(comm, on_root(comm, mesh), traits)


def _curves(loop: Loop, size: float) -> list[np.ndarray]:
    """The start and the inner points of each arc, in units of ``size``. A line has only a start."""
    if len(loop) == 1:  # gmsh cannot mesh a surface that closes in both directions
        points, half = loop[0].points, len(loop[0].points) // 2
        loop = [Arc(points[: half + 1], 0), Arc(points[half:], 0)]
    curves = []
    for arc in loop:
        chord = np.linalg.norm(arc.points[-1] - arc.points[0])
        straight = arc.arc_lengths()[-1] <= chord * (1 + 1e-9)  # up to rounding
        curves.append((arc.points[:1] if straight else arc.resampled(size / 2)[:-1]) / size)
    return curves
