"""A body whose vertices all move, with the velocity of a Stokes flow."""

import numpy as np

from insulate.fem.system import System
from insulate.runtime.parallel import greatest, total
from insulate.shape import mesh_quality
from insulate.shape.convex import Convexity
from insulate.shape.derivative import unit
from insulate.shape.moving_mesh import MovingBody, RieszMap
from insulate.shape.velocity import Velocity
from insulate.shape.volumes import Volumes

_LEAST_GAIN = {2: 2e-6, 3: 2e-4}  # by dimension: a fifth of the last body's default tolerance


class FreeBody(MovingBody):
    """A body whose position is its owned vertices. Only a planar one can be kept ``convex``.

    Surfaces with a condition of their own are held in place: else the body would trade its bare
    surface for covered surface without end.
    """

    def __init__(self, system: System, volumes: np.ndarray, convex: bool, tension: float) -> None:
        super().__init__(system, volumes)
        self.least_gain, self.may_remesh = _LEAST_GAIN[self.body.dim], len(volumes) == 1
        held = np.vstack([np.empty((0, 2), dtype=int), *system.condition_facets.values()])
        self._velocity = Velocity(self.body, self.length, held, tension)
        scalable = len(volumes) == 1 and not system.condition_facets
        self._volumes = Volumes(self.problem, volumes, None if scalable else self._velocity)
        self._convexity = Convexity(self.body) if convex else None
        self._volumes.follow()

    @property
    def position(self) -> np.ndarray:
        return self.points

    def position_of(self, points: np.ndarray) -> np.ndarray:
        return points

    def place(self, position: np.ndarray) -> None:
        self.body.move_to(self.body.with_ghosts(position))

    def _settle(self) -> bool:
        if self._convexity is not None:
            self._convexity.enforce()
        return self._volumes.restore() and not mesh_quality.overlaps(self.body)

    def dot(self, force: np.ndarray, move: np.ndarray) -> float:
        return float(total(self.body.comm, np.vdot(force, move)))

    def reach(self, move: np.ndarray) -> float:
        return greatest(self.body.comm, np.linalg.norm(move, axis=1)) / self.length

    def force(self) -> np.ndarray:
        """The part of the shape derivative that changes the body.

        The rest, inside and along the surface, is the derivative of the mesh's error, and following
        it would wreck the mesh for no gain.
        """
        volumes, velocity = self._volumes, self._velocity
        volumes.follow()
        whole = self._derivative(self.minimum) / self.minimum.value * velocity.free
        normals = unit(volumes.gradients.sum(axis=0) * velocity.free) * velocity.on_surface[:, None]
        outward = normals * np.sum(whole * normals, axis=1, keepdims=True)
        return volumes.reduced(np.where(volumes.on_interface[:, None], whole, outward))

    def velocity(self, force: np.ndarray) -> np.ndarray:
        return self._velocity(force)

    def constrain(self, move: np.ndarray, riesz_map: RieszMap) -> np.ndarray:
        return move if self._convexity is None else self._convexity.constrain(move, riesz_map)

    def destroy(self) -> None:
        self._velocity.stokes.destroy()
