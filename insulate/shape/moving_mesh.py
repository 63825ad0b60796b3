"""A body that moves on one mesh, together with its best layer."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from insulate.fem.system import System
from insulate.mesh.geometry.surface import Patch, gather_facets
from insulate.model.insulation import InsulantOutOfRange
from insulate.model.problem import Problem
from insulate.shape import mesh_quality
from insulate.shape.derivative import Derivative
from insulate.shape.volumes import ball_radius
from insulate.solvers.active_set import TOLERANCE, Descent, descend
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer

RieszMap = Callable[[np.ndarray], np.ndarray]

# The share of its quality that a cell must keep through one move, so that none is near inverting.
_QUALITY_KEPT = 0.4


def nearest_minimum(system: System, start: np.ndarray, tolerance: float = TOLERANCE) -> Descent:
    """The local minimum near ``start``, for the best layer on the mesh as it stands. Collective."""
    return descend(Quotient(system, BestLayer(system)), start, tolerance=tolerance)


class MovingBody(ABC):
    """Moves the mesh of the system's body, at fixed volume. All of it is collective.

    Its shape is given by an array, the `position`. Moves and forces have the same layout.
    """

    least_gain: float
    """The descent ends when a few steps gain less than this share together."""
    may_remesh: bool

    def __init__(self, system: System, volumes: np.ndarray) -> None:
        self.system, self.body = system, system.body
        self.problem: Problem = system.problem
        self.length = ball_radius(volumes.sum(), self.body.physical_dim)
        self._derivative = Derivative(system)
        self._as_meshed = mesh_quality.quality(self.body)
        self.minimum = Descent(np.inf, np.ones(self.body.owned))
        self.solves = 0

    @property
    def points(self) -> np.ndarray:
        return self.body.points[: self.body.owned]

    @property
    @abstractmethod
    def position(self) -> np.ndarray: ...

    @abstractmethod
    def position_of(self, points: np.ndarray) -> np.ndarray:
        """The position that comes nearest to the body with these owned vertices."""

    @abstractmethod
    def place(self, position: np.ndarray) -> None:
        """Move the mesh, and nothing else."""

    @abstractmethod
    def _settle(self) -> bool:
        """Restore the volumes after a move. False if that leaves no valid body."""

    @abstractmethod
    def dot(self, force: np.ndarray, move: np.ndarray) -> float: ...

    @abstractmethod
    def reach(self, move: np.ndarray) -> float:
        """The longest move of a vertex, over the body's length."""

    @abstractmethod
    def force(self) -> np.ndarray:
        """The derivative of the quotient's logarithm, at fixed volume."""

    @abstractmethod
    def velocity(self, force: np.ndarray) -> np.ndarray:
        """The Riesz map, which gives a smooth move."""

    @abstractmethod
    def constrain(self, move: np.ndarray, riesz_map: RieszMap) -> np.ndarray:
        """The nearest move that keeps any convexity, in the metric of this map."""

    def quality_kept(self) -> float:
        """The least share of its first quality that a cell has kept."""
        return mesh_quality.worst_ratio(self.body, self._as_meshed)

    def attempt(self, move: np.ndarray, below: float, start: np.ndarray | None = None) -> bool:
        """Move, if that leaves a valid mesh whose quotient is below this value. Else stay."""
        body, before, earlier = self.body, self.position, mesh_quality.quality(self.body)
        self.place(before + move)
        if self._settle() and mesh_quality.worst_ratio(body, earlier) > _QUALITY_KEPT:
            self.system.reassemble()
            try:
                found = nearest_minimum(
                    self.system, self.minimum.temperature if start is None else start
                )
                self.solves += 1
                if found.value < below:
                    self.minimum = found
                    return True
            except InsulantOutOfRange:  # on the moved surface
                pass
            self.place(before)
            self.system.reassemble()
        self.place(before)
        return False

    def jump(self, points: np.ndarray, start: np.ndarray) -> None:
        """Go to a place that is known to give a valid mesh."""
        self.place(self.position_of(points))
        self.system.reassemble()
        self.minimum = nearest_minimum(self.system, start)

    def frame(self) -> Patch:
        """The surface with its layer, on rank 0."""
        system, body = self.system, self.body
        thickness, _ = BestLayer(system).thickness(self.minimum.temperature[system.nodes])
        gap = ((thickness == 0) & (system.weights > 0)) | system.kept_bare
        values = {"thickness": thickness, "gap": gap}
        spread = {name: body.with_ghosts(system.on_vertices(v)) for name, v in values.items()}
        return gather_facets(body, body.surface_sides, **spread)

    def destroy(self) -> None:  # noqa: B027
        """Free PETSc's objects, if it has any."""
