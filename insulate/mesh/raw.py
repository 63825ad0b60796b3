"""A mesh as plain arrays: what readers and meshers hand to `Body`."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

_ROUND_OFF = 1e-7  # of a volume whose points are in single precision

Names = dict[str, tuple[int, ...]]
"""The tags that make up each named group. Groups may overlap."""

Projection = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Moves points, shape (n, dim), onto the true geometry.

The second argument, shape (n, 2), holds the least and the greatest tag of the facets that meet at
each point. They differ on the edge between two faces. It runs on any rank, without communication.
"""


def as_given(points: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """The `Projection` of a body whose true geometry is that of its own curved cells."""
    return points


def left_by_halving(coarse: tuple[float, float], fine: tuple[float, float]) -> float:
    """The `RawMesh.straightened`, from the volume and the surface before and after halving.

    A chord's error falls fourfold, and so a third of the change is left.
    """
    left = float(abs(np.divide(coarse, fine) - 1).max()) / 3
    return left if left > _ROUND_OFF else 0.0


@dataclass
class RawMesh:
    """Triangles in the plane or tetrahedra in space, with positive tags; 0 means untagged."""

    points: np.ndarray
    """Coordinates, shape (vertices, dim)."""
    cells: np.ndarray
    """Vertex numbers from 0, shape (cells, dim + 1), in either orientation, each cell once."""
    cell_tags: np.ndarray | None = None
    facets: np.ndarray | None = None
    """Vertex numbers of the tagged facets, shape (facets, dim), on the surface or inside."""
    facet_tags: np.ndarray | None = None
    regions: Names = field(default_factory=dict)
    surfaces: Names = field(default_factory=dict)
    unit: str | None = None
    """The length unit of ``points``, such as ``"mm"``, if the file states one."""
    notes: list[str] = field(default_factory=list)
    """What the user should know about how the file was read."""
    axis: str | None = None
    """``"x"`` or ``"y"``, if the file says that it is a profile that turns about that axis."""
    straightened: float = 0.0
    """The relative error of its volume or its surface, if it was cut from curved cells."""


@dataclass
class Reading:
    """A body's mesh, and what is left to do to reach the size that was asked for."""

    raw: RawMesh
    refinements: int = 0
    """Uniform refinements that the caller still has to make."""
    size: float | None = None
    """The edge length after those refinements; None where the file itself decides the mesh."""
    projection: Projection | None = None
    """The map onto a CAD or .geo geometry, whose entity tags are the facet tags. It pickles."""
