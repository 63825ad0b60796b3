"""The solid that a profile sweeps, meshed in full 3D."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from insulate.mesh.body import Body
from insulate.mesh.build import from_serial
from insulate.mesh.cad.gmsh_session import Gmsh, generate, gmsh_model, simplices
from insulate.mesh.outline import AXIS, Arc, Face, faces_of
from insulate.mesh.raw import Names, RawMesh
from insulate.runtime.parallel import on_root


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
        distances = [np.linalg.norm(_foot(arc.points, flat) - flat, axis=1) for arc in self.arcs]
        return np.argmin(distances, axis=0) + 1

    def __call__(self, points: np.ndarray, tags: np.ndarray) -> np.ndarray:
        flat = self.flatten(points)
        feet = flat.copy()
        for tag, arc in enumerate(self.arcs, start=1):
            inside, edge = (tags == tag).all(axis=1), (tags[:, 0] == tag) & (tags[:, 1] != tag)
            feet[inside] = _foot(arc.points, flat[inside])
            ends = arc.points[[0, -1]]
            feet[edge] = ends[KDTree(ends).query(flat[edge])[1]]
        radius = flat[:, 1 - self.axis]
        moved = points * (feet[:, 1 - self.axis] / np.where(radius > 0, radius, 1))[:, None]
        moved[:, self.axis] = feet[:, self.axis]
        return moved


def _foot(line: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest point of a polygonal line, among the sides whose centres are nearest."""
    near = KDTree((line[1:] + line[:-1]) / 2).query(points, [*range(1, min(len(line), 9))])[1]
    starts, sides = line[near], line[near + 1] - line[near]
    along = np.sum((points[:, None] - starts) * sides, axis=2) / np.sum(sides**2, axis=2)
    feet = starts + np.clip(along, 0, 1)[..., None] * sides
    best = np.linalg.norm(feet - points[:, None], axis=2).argmin(axis=1)
    return feet[np.arange(len(points)), best]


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
        with gmsh_model(f"revolving {profile.traits.name}") as gmsh:
            drawn = [(2, _draw(gmsh, face, size)) for face in faces]
            gmsh.model.occ.revolve(drawn, 0, 0, 0, *np.eye(3)[axis], 2 * np.pi)
            gmsh.model.occ.remove(drawn, recursive=True)
            gmsh.model.occ.synchronize()
            generate(gmsh, 3, 1.0)
            raw = simplices(gmsh, 3)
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


def _draw(gmsh: Gmsh, face: Face, size: float) -> int:
    """A plane surface, in units of ``size``."""
    occ, wires = gmsh.model.occ, []
    for loop in face:
        if len(loop) == 1:  # gmsh cannot mesh a surface that closes in both directions
            points, half = loop[0].points, len(loop[0].points) // 2
            loop = [Arc(points[: half + 1], 0), Arc(points[half:], 0)]
        corners = [occ.addPoint(*arc.points[0] / size, 0) for arc in loop]
        curves = []
        for arc, start, end in zip(loop, corners, np.roll(corners, -1), strict=True):
            chord = np.linalg.norm(arc.points[-1] - arc.points[0])
            if arc.arc_lengths()[-1] <= chord * (1 + 1e-9):
                curves.append(occ.addLine(start, end))
            else:
                inner = [occ.addPoint(x, y, 0) for x, y in arc.resampled(size / 2)[1:-1] / size]
                curves.append(occ.addSpline([start, *inner, end]))
                occ.remove([(0, point) for point in inner])
        wires.append(occ.addCurveLoop(curves))
    return occ.addPlaneSurface(wires)
