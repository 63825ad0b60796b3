"""What goals read from a body with its coat, and the derivative by the coat's thickness.

The two are one body of two materials, with no thin layer. The derivative is the exact one of that
discrete problem, as the cuts slide along their edges.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from insulate.errors import Key
from insulate.fem.heat_equation import Conduction, HeatEquation, Pairs
from insulate.fem.lumps import Lump, vertices_of
from insulate.fem.system import System
from insulate.insulation.resolved.level_set import CutCoat, cell_forces, summed_at
from insulate.insulation.thin_film.response import TOLERANCE, Judge, ThinFilmResponse
from insulate.mesh import simplex
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.problem import WHOLE_BODY, Problem
from insulate.model.response import Measure
from insulate.runtime.parallel import combine, count, least, total
from insulate.solvers.soft_minimum import SoftMinimum

_NORM = 40  # the p-norm of the jacket's temperature that a descent lowers
_AVERAGINGS = 3  # each reaches one cell further


@contextmanager
def judging_both(
    problem: Problem, coat: CutCoat | None = None, check: bool = False
) -> Iterator["CoatJudge"]:
    """For a problem on a mesh of the body and its coat. Collective."""
    with System(problem) as system, HeatEquation(system) as equation:
        judge = CoatJudge(equation, coat)
        if check:
            judge.refuse_sealed_pieces()
        yield judge


class CoatJudge(Judge):
    """Its ``uniform`` response is that of the mesh as it is."""

    def __init__(self, equation: HeatEquation, coat: CutCoat | None) -> None:
        """Gradients, and the jacket's temperature, need the ``coat`` that the mesh was cut for."""
        self.coat = coat
        super().__init__(equation, 0.0)

    def under_uniform(self, mass: float) -> "CoatResponse":
        return CoatResponse(self)


class CoatResponse(ThinFilmResponse):
    def __init__(
        self,
        judge: CoatJudge,
        soft: SoftMinimum | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        """The multipliers of ``soft`` lie on the envelope."""
        super().__init__(judge, np.zeros(len(judge.equation.boundary.film)), soft, tolerance)
        self._coat, self._problem = judge.coat, judge.equation.problem
        self._in_coat = ~self._problem.cells_of(WHOLE_BODY)
        self._competing = np.empty(0, dtype=int)

    @cached_property
    def _with_held_body(self) -> tuple[Conduction, np.ndarray]:
        """The coat starts from its steady profile over the body's first temperature."""
        own = vertices_of(self._problem, self._problem.body.cells[~self._in_coat])
        lump = Lump(Key("start_temperature"), ~self._in_coat, own, self.judge.start)
        conduction = Conduction(self._equation, self.layer, [lump])
        return conduction, conduction.steady(np.zeros(len(own)))

    @cached_property
    def _stores_heat(self) -> bool:
        return bool(count(self._comm, self._problem.by_cell(Capacity)[self._in_coat]))

    def _profile(self) -> np.ndarray | None:
        return self._with_held_body[1] if self._stores_heat else None

    def at_start(self) -> tuple[np.ndarray, np.ndarray | None]:
        conduction, u = self._with_held_body
        if count(self._comm, self.conduction.held & conduction.in_held_lump):
            return u, None
        return u, conduction.heat_flows(u, np.zeros(len(u))).leaving

    def _lumped_time(self) -> float:
        conduction, u = self._with_held_body
        lost = abs(conduction.heat_flows(u, np.zeros(len(u))).lost / (self.judge.start or 1))
        return super()._lumped_time() + (self._equation.system.capacity / lost if lost else 0)

    def _timed_gradient(self, load: np.ndarray, time: float) -> np.ndarray:
        pairs, first = self.transient.pairs(load, time)
        gradient = -self._derivative(pairs)
        if self._stores_heat:  # the first profile changes with the coat too
            conduction, profile = self._with_held_body
            adjoint = conduction.adjoint(self._equation.system.mass_matrix.apply(first))
            gradient -= self._derivative(Pairs.of(adjoint, profile))
        return gradient

    def jacket(self, u: np.ndarray) -> np.ndarray:
        """Averaged over a few of the envelope's cells, since the corners of slivers scatter."""
        layer = self._boundary.layer
        return self._boundary.outside[layer] + self._averaged(self.conduction.excess(u)[layer])

    def _averaged(self, values: np.ndarray) -> np.ndarray:
        """On the jacket's entries."""
        coat, boundary, body = self._coat, self._boundary, self._problem.body
        assert coat is not None
        averaged = np.zeros(len(values))
        for exposure in boundary.covered:
            part, sides = boundary.entries[exposure], boundary.facets[exposure]
            facets, shares, at = (
                body.facets(sides),
                body.facet_shares(sides),
                boundary.vertices[part],
            )
            own, weights = values[part], boundary.weights[part]
            areas = coat.on_envelope(boundary.summed(weights, part))
            for turn in range(2 * _AVERAGINGS + 1):
                if turn % 2:  # over each facet, which joins the clusters of cuts
                    corners = body.with_ghosts(boundary.summed(own, part))[facets]
                    means = np.sum(shares * corners, axis=1) / shares.sum(axis=1)
                    sums = summed_at(facets, (shares * means[:, None])[..., None], len(body.points))
                    own = combine(body.index_map, sums, "sum")[at, 0] / weights
                else:  # over each cluster, round a vertex of the envelope
                    sums = coat.on_envelope(boundary.summed(weights * own, part))
                    own = coat.on_mesh(sums / np.where(areas > 0, areas, 1))[at]
            averaged[part] = own
        return averaged

    def jacket_temperature(self) -> Measure:
        """Its ``gradient`` is no derivative, but leads to the optimum: a jacket of one temperature.

        The true one also rewards ripples, which cool most of the jacket and heat the rest.
        """
        found, boundary, coat = super().jacket_temperature(), self._boundary, self._coat
        assert coat is not None
        side, areas = self.judge.steady_side, boundary.weights[boundary.layer]
        values = side * self.jacket(self.steady)
        lowest = least(self._comm, side * boundary.outside[boundary.layer])
        span = (side * found.value - lowest) or 1.0
        shares = np.maximum(values - lowest, 0) / span
        norm, area = total(self._comm, [areas @ shares**_NORM, areas.sum()])

        def gradient() -> np.ndarray:
            weights = np.maximum(coat.volume_gradient(), 0)
            sums = coat.on_envelope(boundary.summed(areas * shares, boundary.layer))
            own = coat.on_envelope(boundary.summed(areas, boundary.layer))
            return -side * span / coat.volume * weights * sums / np.where(own > 0, own, 1)

        smooth = side * (lowest + span * (norm / area) ** (1 / _NORM))
        return Measure(found.value, float(smooth), gradient, found.temperature)

    def _soft_at(self, vertices: np.ndarray, areas: np.ndarray | None = None) -> SoftMinimum:
        self._competing = vertices
        if self._coat is None or self._soft.multipliers is None:
            return SoftMinimum(self._comm, self._soft.width)
        multipliers = self._coat.on_mesh(self._soft.multipliers)[vertices]
        multipliers /= total(self._comm, multipliers.sum())
        return SoftMinimum(self._comm, self._soft.width, multipliers)

    def on_envelope(self, weights: np.ndarray) -> np.ndarray:
        """The weights of the last measure's points, as the next multipliers."""
        assert self._coat is not None
        loads = np.bincount(self._competing, weights, self._problem.body.owned).astype(float)
        return self._coat.on_envelope(loads)

    def _derivative(self, pairs: Pairs) -> np.ndarray:
        assert self._coat is not None
        body = self._problem.body
        adjoints, states = (body.with_ghosts(each.T).T for each in (pairs.adjoints, pairs.states))
        pairs = Pairs(adjoints, states, pairs.rates)
        forces = combine(body.index_map, self._of_cells(pairs) + self._of_films(pairs), "sum")
        return self._coat.gradient(forces[: body.owned])

    def _of_cells(self, pairs: Pairs) -> np.ndarray:
        """Only the cells at the surface have corners that move."""
        problem, body = self._problem, self._problem.body
        moving = body.with_ghosts(1.0 * vertices_of(problem, body.facets(body.boundary)))
        chosen = self._in_coat & moving[body.cells].any(axis=1)
        points, cells, corners = body.points, body.cells[chosen], body.dim + 1
        products, stored = np.zeros((len(cells), corners, corners)), np.zeros(len(cells))
        for adjoint, state, rate in zip(pairs.adjoints, pairs.states, pairs.rates, strict=True):
            p, u = adjoint[cells], state[cells]
            products += (p - p[:, :1])[:, :, None] * (u - u[:, :1])[:, None, :]
            if rate and self._stores_heat:
                stored += rate * (p.sum(axis=1) * u.sum(axis=1) + (p * u).sum(axis=1))
        hats = simplex.hat_gradients(points, cells)
        tensors = hats.swapaxes(1, 2) @ products @ hats
        tensors *= problem.by_cell(Conductivity)[chosen, None, None]
        stored *= problem.by_cell(Capacity)[chosen] / (corners * (corners + 1))
        densities = np.trace(tensors, axis1=1, axis2=2) - stored
        return cell_forces(body, points, cells, densities, tensors + tensors.swapaxes(1, 2))

    def _of_films(self, pairs: Pairs) -> np.ndarray:
        """Each facet's term is the sum of b p (u - outside) / r, with b from `facet_shares`."""
        body = self._problem.body
        points, scale = body.points, body.dim * (body.dim + 1)
        forces = np.zeros_like(points)
        for exposure, sides in self._boundary.facets.items():
            if not exposure.film or not (exposure.condition is None or exposure.condition.is_bare):
                continue
            facets = body.facets(sides[self._in_coat[sides[:, 0]]])
            terms = pairs.on_surface(facets.ravel(), exposure.outside).reshape(facets.shape)
            terms = (terms + terms.sum(axis=1, keepdims=True)) / (exposure.film * scale)
            densities = np.sum(terms * body.weight(points)[facets], axis=1)
            own = simplex.area_gradients(points, facets) * densities[:, None, None]
            if body.traits.axis is not None:
                lengths = np.linalg.norm(simplex.area_vectors(points, facets), axis=1)
                own[..., 1 - body.traits.axis] += 2 * np.pi * lengths[:, None] * terms
            forces += summed_at(facets, own, len(points))
        return forces
