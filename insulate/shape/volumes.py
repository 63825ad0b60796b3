"""Keeping the volume of a moving body, and that of each of its materials."""

import math

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.refinement.refine import refine
from insulate.model import forms
from insulate.model.problem import Problem
from insulate.runtime.parallel import combine, total
from insulate.shape.derivative import Forces
from insulate.shape.velocity import Velocity

_VOLUME_TOLERANCE = 1e-12  # relative: just above the round-off of a sum over the cells
_MOST_DILATIONS = 40  # the Jacobian is frozen, and halving the error each time takes this many


def exact_volume(body: Body) -> float:
    """The volume of the true geometry; for CAD, extrapolated from two meshes. Collective."""
    if body.traits.volume is not None:
        return body.traits.volume
    if body.traits.projection is None:
        return body.volume
    if body.dim == 2:
        body, _ = refine(refine(body)[0])
    return (4 * refine(body)[0].volume - body.volume) / 3


def ball_radius(volume: float, dim: int) -> float:
    return (volume / (math.pi * (dim + 1) / 3)) ** (1 / dim)


def centre_of(body: Body, density: np.ndarray | None = None) -> np.ndarray:
    """The centre of mass, for a density at the owned vertices. Collective."""
    weights = body.cell_volumes()
    if density is not None:
        weights = weights * body.with_ghosts(density)[body.cells].mean(axis=1)
    sums = total(body.comm, [*weights @ body.points[body.cells].mean(axis=1), weights.sum()])
    centre = sums[:-1] / sums[-1]
    if body.traits.axis is not None:
        centre[1 - body.traits.axis] = 0
    return centre


def materials(problem: Problem) -> list[np.ndarray]:
    """The cells of each material. Collective."""
    values = np.column_stack([problem.conductivities(), problem.capacities()])
    kinds = np.unique(np.vstack(problem.body.comm.allgather(np.unique(values, axis=0))), axis=0)
    return [(values == kind).all(axis=1) for kind in kinds]


def volumes_of(body: Body, parts: list[np.ndarray]) -> np.ndarray:
    volumes = body.cell_volumes()
    return total(body.comm, [volumes[cells].sum() for cells in parts])


class Volumes:
    """Restores volumes by one dilation for each material. All of it is collective.

    A free body of one material is scaled. Else a dilation is the Stokes velocity with that
    material as its source, which leaves held surfaces in place.
    """

    def __init__(self, problem: Problem, targets: np.ndarray, velocity: Velocity | None) -> None:
        self._body = body = problem.body
        self._parts, self._targets, self._velocity = materials(problem), targets, velocity
        self._growth = []
        for cells in self._parts:
            inside = forms.piecewise_constant(body, cells)
            self._growth.append(Forces(body, forms.volume_integral(body, inside)))
        touching = [self._at_vertices(cells, np.ones(len(cells))) > 0 for cells in self._parts]
        self.on_interface = np.sum(touching, axis=0) > 1
        """Whether each owned vertex lies between two materials."""

    def _at_vertices(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        body = self._body
        sums = simplex.spread(body.cells[cells], values[cells], len(body.points))
        return combine(body.index_map, sums, "sum")[: body.owned]

    def follow(self) -> None:
        """Take the gradients and the dilations on the mesh as it stands."""
        body = self._body
        self.gradients = np.array([growth() for growth in self._growth])
        if self._velocity is None:
            fields = [body.points[: body.owned] - centre_of(body)]
        else:
            sources = (self._at_vertices(cells, body.cell_volumes()) for cells in self._parts)
            fields = [self._velocity(0 * self.gradients[0], source) for source in sources]
        self._fields = np.array(fields)
        self._jacobian = total(body.comm, np.einsum("avi,bvi->ab", self.gradients, self._fields))

    def reduced(self, force: np.ndarray) -> np.ndarray:
        """The force on a body whose volumes are restored after each move."""
        work = total(self._body.comm, np.einsum("bvi,vi->b", self._fields, force))
        return force - np.tensordot(np.linalg.solve(self._jacobian.T, work), self.gradients, 1)

    def restore(self) -> bool:
        """Dilate the body to its volumes. False if that fails."""
        body = self._body
        if self._velocity is None:
            centre, ratio = centre_of(body), self._targets[0] / body.volume
            body.move_to(centre + (body.points - centre) * ratio ** (1 / body.physical_dim))
            return True
        for _ in range(_MOST_DILATIONS):
            lack = self._targets - volumes_of(body, self._parts)
            if np.all(np.abs(lack) <= _VOLUME_TOLERANCE * self._targets):
                return True
            if np.any(np.abs(lack) > self._targets):
                break
            move = np.tensordot(np.linalg.solve(self._jacobian, lack), self._fields, 1)
            body.move_to(body.points + body.with_ghosts(move))
        return False
