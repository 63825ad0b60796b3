"""Recognising a planar body, wherever its plane lies."""

from dataclasses import dataclass

import numpy as np

from insulate.mesh.conversion.arrays import extent
from insulate.mesh.raw import RawMesh

FLAT = 1e-6  # a share of the extent, wide enough for coordinates in single precision


@dataclass(frozen=True)
class Plane:
    origin: np.ndarray
    axes: np.ndarray
    """Two orthonormal rows."""

    @classmethod
    def through(cls, points: np.ndarray) -> "Plane | None":
        """The plane of the points, if there is one. It keeps two of x, y and z where it can."""
        centre = points.mean(axis=0)
        offsets = points - centre
        tolerance = FLAT * extent(points)
        for normal in (2, 1, 0):
            if np.ptp(points[:, normal]) <= tolerance:
                return cls(centre * np.eye(3)[normal], np.delete(np.eye(3), normal, axis=0))
        directions = np.linalg.svd(offsets, full_matrices=False)[2]
        if np.ptp(offsets @ directions[2]) > 10 * tolerance:  # x, y and z are all rounded
            return None
        return cls(centre, directions[:2])

    def flatten(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ self.axes.T

    def lift(self, points: np.ndarray) -> np.ndarray:
        return self.origin + points @ self.axes


def lay_flat(raw: RawMesh) -> Plane | None:
    """Give planar triangles two coordinates, and return their plane. Other meshes stay."""
    plane = Plane.through(raw.points) if raw.cells.shape[1] == 3 else None
    if plane is not None:
        raw.points = plane.flatten(raw.points)
        if not np.array_equal(plane.axes, np.eye(3)[:2]):
            x, y, origin = (
                ", ".join(f"{value + 0:.6g}" for value in row)
                for row in (*plane.axes, plane.origin)
            )
            raw.notes.append(
                f"The body is planar. Its x runs along ({x}) and its y along ({y}), "
                f"from the point ({origin}) of the file."
            )
    return plane
