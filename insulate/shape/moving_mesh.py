"""A body that moves on one mesh, together with its best layer."""

import numpy as np

from insulate.fem.system import System
from insulate.mesh.surface import Patch, gather_facets
from insulate.model.insulation import MassOutOfRange
from insulate.model.problem import Problem
from insulate.runtime.parallel import greatest, total
from insulate.shape import mesh_quality
from insulate.shape.convex import Convexity
from insulate.shape.derivative import Derivative, unit
from insulate.shape.velocity import Velocity
from insulate.shape.volumes import Volumes, ball_radius
from insulate.solvers.active_set import TOLERANCE, Descent, descend
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer

# The share of its quality that a cell must keep through one move, so that none is near inverting.
_QUALITY_KEPT = 0.4


def nearest_minimum(system: System, start: np.ndarray, tolerance: float = TOLERANCE) -> Descent:
    """The local minimum near ``start``, for the best layer on the mesh as it stands. Collective."""
    return descend(Quotient(system, BestLayer(system)), start, tolerance=tolerance)


class MovingBody:
    """Moves the mesh of the system's body, at fixed volume. All of it is collective.

    Surfaces with a condition of their own are held in place: else the body would trade its bare
    surface for covered surface without end.
    """

    def __init__(self, system: System, volumes: np.ndarray, convex: bool, tension: float) -> None:
        self.system, self.body = system, system.body
        self.problem: Problem = system.problem
        self.length = ball_radius(volumes.sum(), self.body.physical_dim)
        held = np.vstack([np.empty((0, 2), dtype=int), *system.condition_facets.values()])
        self.velocity = Velocity(self.body, self.length, held, tension)
        scalable = len(volumes) == 1 and not system.condition_facets
        self._volumes = Volumes(self.problem, volumes, None if scalable else self.velocity)
        self.convexity = Convexity(self.body) if convex else None
        self._derivative = Derivative(system)
        self._as_meshed = mesh_quality.quality(self.body)
        self.minimum = Descent(np.inf, np.ones(self.body.owned))
        self.solves = 0
        self._volumes.follow()

    @property
    def points(self) -> np.ndarray:
        return self.body.points[: self.body.owned]

    def dot(self, force: np.ndarray, move: np.ndarray) -> float:
        return float(total(self.body.comm, np.vdot(force, move)))

    def reach(self, move: np.ndarray) -> float:
        """The longest move of a vertex, over the body's length."""
        return greatest(self.body.comm, np.linalg.norm(move, axis=1)) / self.length

    def quality_kept(self) -> float:
        """The least share of its first quality that a cell has kept."""
        return mesh_quality.worst_ratio(self.body, self._as_meshed)

    def force(self) -> np.ndarray:
        """The derivative of the quotient's logarithm, at fixed volume.

        Only its part that changes the body is kept. The rest, inside and along the surface, is
        the derivative of the mesh's error, and following it would wreck the mesh for no gain.
        """
        volumes, velocity = self._volumes, self.velocity
        volumes.follow()
        whole = self._derivative(self.minimum) / self.minimum.value * velocity.free
        normals = unit(volumes.gradients.sum(axis=0) * velocity.free) * velocity.on_surface[:, None]
        outward = normals * np.sum(whole * normals, axis=1, keepdims=True)
        return volumes.reduced(np.where(volumes.on_interface[:, None], whole, outward))

    def attempt(self, move: np.ndarray, below: float, start: np.ndarray | None = None) -> bool:
        """Move, if that leaves a valid mesh whose quotient is below this value. Else stay."""
        body, before, earlier = self.body, self.body.points, mesh_quality.quality(self.body)
        body.move_to(before + body.with_ghosts(move))
        if self.convexity is not None:
            self.convexity.enforce()
        if (
            self._volumes.restore()
            and mesh_quality.worst_ratio(body, earlier) > _QUALITY_KEPT
            and not mesh_quality.overlaps(body)
        ):
            self.system.reassemble()
            try:
                found = nearest_minimum(
                    self.system, self.minimum.temperature if start is None else start
                )
                self.solves += 1
                if found.value < below:
                    self.minimum = found
                    return True
            except MassOutOfRange:  # on the moved surface
                pass
            body.move_to(before)
            self.system.reassemble()
        body.move_to(before)
        return False

    def jump(self, points: np.ndarray, start: np.ndarray) -> None:
        """Go to a place that is known to give a valid mesh."""
        self.body.move_to(self.body.with_ghosts(points))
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

    def destroy(self) -> None:
        self.velocity.stokes.destroy()
