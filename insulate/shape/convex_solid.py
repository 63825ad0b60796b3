"""A convex body in full 3D: the mesh of a ball, drawn out along its rays to a smooth gauge.

Its start is the nearest such body to the hull of the given one, and its end a convex polyhedron.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import expm
from scipy.optimize import root_scalar
from scipy.spatial import ConvexHull

from insulate.fem.system import System
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import gather_facets
from insulate.mesh.raw import RawMesh
from insulate.mesh.shapes import builtin
from insulate.model.problem import Problem
from insulate.runtime.parallel import combine, count, from_root, greatest, least, on_root, total
from insulate.shape import mesh_quality
from insulate.shape.derivative import unit
from insulate.shape.gauge import Harmonics
from insulate.shape.moving_mesh import MovingBody, RieszMap
from insulate.shape.remesh import filled_solid, of_one_material
from insulate.shape.volumes import Volumes, ball_radius

DIVISIONS = 18
"""The default mesh has so many edges along the side of a cube of the body's volume."""
_TOP_DEGREE = 24  # beyond it, the dense programme of each step would cost more than its solve
_VERTICES_A_TERM = 6  # on the surface, so that the mesh resolves the shortest wave
_START_QUALITY = 0.25  # the share that every cell keeps; a start that is too flat is made rounder
_ROUNDING = 0.1  # of the way to the ball, at each try
_INSIDE = 1e-10  # of the range of areas, so that round-off does not leave it


def _on_surface(body: Body) -> np.ndarray:
    """Whether each owned vertex is. Collective."""
    flags = np.zeros(len(body.points))
    flags[body.facets(body.boundary)] = 1
    return combine(body.index_map, flags, "max")[: body.owned] > 0


def _harmonics_for(body: Body) -> Harmonics:
    terms = count(body.comm, _on_surface(body)) / _VERTICES_A_TERM
    return Harmonics(int(np.clip(math.sqrt(terms) - 1, 2, _TOP_DEGREE)))


def smooth_hull(start: Body, centre: np.ndarray, volume: float, size: float) -> Body:
    """The body that a `ConvexSolid` begins as. Collective."""
    comm, radius = start.comm, ball_radius(volume, 3)
    body = builtin.ball(size=size / radius, comm=comm)
    body.traits = replace(start.traits, size=size, surfaces={}, regions={})
    body.facet_tags[:] = 0
    harmonics, points = _harmonics_for(body), gather_facets(start, start.boundary).points

    def fitted() -> np.ndarray:
        planes = ConvexHull(points - centre).equations
        poles = planes[:, :-1] / -planes[:, -1:]
        gauge = np.array([(poles @ each).max() for each in harmonics.samples])
        series = np.linalg.lstsq(harmonics.at(harmonics.samples), gauge, rcond=None)[0]
        return harmonics.nearest_convex(series / series[0], np.eye(len(series)))

    ball, as_meshed = body.points, mesh_quality.quality(body)
    gauge = harmonics.at(unit(ball)) @ from_root(comm, fitted)
    while True:
        if least(comm, gauge) > 0:
            body.move_to(centre + radius * ball / gauge[:, None])
            if mesh_quality.worst_ratio(body, as_meshed) > _START_QUALITY:
                return of_one_material(body, start)
        gauge += _ROUNDING * (1 - gauge)


class ConvexSolid(MovingBody):
    """A body whose position, on every rank, is the coefficients of its gauge about the centre."""

    least_gain = 2e-5  # a step costs no Stokes solve, so it can go further than a free solid
    may_remesh = False

    def __init__(self, system: System, volume: float, centre: np.ndarray) -> None:
        super().__init__(system, np.array([volume]))
        body = self.body
        self._centre, self._volume = centre, volume
        self._volumes = Volumes(self.problem, np.array([volume]), None)
        self._harmonics, self._surface = _harmonics_for(body), _on_surface(body)
        self._basis = self._harmonics.at(unit(self.points - centre))
        self._position = self.position_of(self.points)
        self._ball = (self.points - centre) * (self._basis @ self._position)[:, None]
        self._as_meshed = simplex.quality(body.with_ghosts(self._ball), body.cells)

    @property
    def position(self) -> np.ndarray:
        return self._position

    def position_of(self, points: np.ndarray) -> np.ndarray:
        rays = (points - self._centre)[self._surface]
        basis = self._harmonics.at(unit(rays))
        rows = np.column_stack([basis, self.length / np.linalg.norm(rays, axis=1)])
        sums = total(self.body.comm, basis.T @ rows)
        return from_root(self.body.comm, lambda: np.linalg.solve(sums[:, :-1], sums[:, -1]))

    def place(self, position: np.ndarray) -> None:
        self._position, gauge = position, self._basis @ position
        self.body.move_to(self.body.with_ghosts(self._centre + self._ball / gauge[:, None]))

    def _settle(self) -> bool:
        if least(self.body.comm, self._basis @ self._position) <= 0:
            return False
        self.place(self._position * (self.body.volume / self._volume) ** (1 / 3))
        return True

    def dot(self, force: np.ndarray, move: np.ndarray) -> float:
        return float(force @ move)

    def reach(self, move: np.ndarray) -> float:
        shifts = self._basis @ move / (self._basis @ self._position) ** 2
        return greatest(self.body.comm, np.abs(shifts))

    def force(self) -> np.ndarray:
        self._volumes.follow()
        nodal = self._volumes.reduced(self._derivative(self.minimum) / self.minimum.value)
        by_gauge = -np.sum(nodal * self._ball, axis=1) / (self._basis @ self._position) ** 2
        return total(self.body.comm, by_gauge @ self._basis)

    def velocity(self, force: np.ndarray) -> np.ndarray:
        """The shape's Hessian is of the second order under the layer, and the first on a gap."""
        return force / (2 + self._harmonics.degrees) ** 1.5

    def constrain(self, move: np.ndarray, riesz_map: RieszMap) -> np.ndarray:
        def nearest() -> np.ndarray:
            inverse_metric = np.array([riesz_map(row) for row in np.eye(len(move))])
            return self._harmonics.nearest_convex(self._position + move, inverse_metric)

        return from_root(self.body.comm, nearest) - self._position


def polyhedron(problem: Problem, volume: float, size: float) -> Body:
    """The convex hull of the body's vertices, with this volume. Collective.

    Its area is a little off the body's, so the bounds on the thickness may call for a stretch.
    """
    body, (low, high) = problem.body, problem.insulation.bounds
    points = gather_facets(body, body.boundary).in_order().points
    areas = problem.mass / high, problem.mass / low if low else math.inf

    def hull() -> RawMesh:
        found, centre = ConvexHull(points), points.mean(axis=0)
        scaled = (points - centre) * (volume / found.volume) ** (1 / 3)
        scaled = centre + scaled @ _stretch(simplex.area_vectors(scaled, found.simplices), *areas)
        return RawMesh(scaled[found.vertices], np.searchsorted(found.vertices, found.simplices))

    return filled_solid(body, on_root(body.comm, hull), size, as_it_is=True)


def _stretch(facets: np.ndarray, smallest: float, largest: float) -> np.ndarray:
    """A linear map that keeps volumes, and brings the area of these area vectors into a range."""
    areas = np.linalg.norm(facets, axis=1)
    if smallest <= areas.sum() <= largest:
        return np.eye(3)
    wanted = np.clip(areas.sum(), smallest * (1 + _INSIDE), largest * (1 - _INSIDE))
    steepest = np.eye(3) / 3 - (facets.T / areas) @ facets / areas.sum()

    def excess(amount: float) -> float:
        return float(np.linalg.norm(facets @ expm(-amount * steepest), axis=1).sum() - wanted)

    found = root_scalar(excess, x0=0.0, x1=0.1, xtol=1e-12)
    return expm(found.root * steepest) if found.converged else np.eye(3)
