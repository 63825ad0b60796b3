"""The heat equation M du/dt + A u = f with every condition, and its steady state.

A is K plus the Robin diagonal. Temperatures are *admissible* if they vanish at the held vertices,
and are constant on each stirred lump. Solves are Galerkin's on those. All of it is collective.
"""

from dataclasses import dataclass
from functools import cached_property

import dolfinx
import numpy as np

from insulate.errors import Conflict, InputError, InsulateError, Key
from insulate.fem.boundary import Boundary
from insulate.fem.integrals import surface_weights
from insulate.fem.isothermal import IsothermalRegion, find_isothermal_regions, vertices_of
from insulate.fem.multigrid import Multigrid
from insulate.fem.system import System
from insulate.mesh.geometry.sampling import at_vertices
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.heaters import Heater, HeatingPad
from insulate.model.problem import WHOLE_BODY, surface_tags_of
from insulate.runtime.parallel import count, total

# The penalties that hold a vertex, over its diagonal: what leaks past the first is round-off.
# Coarse basis functions cannot vanish on the held vertices alone, and that penalty would lock them.
_PENALTY, _COARSE_PENALTY = 1e13, 2.0
_STEADY_TOLERANCE = 1e-10  # so that differences of values can be trusted down to about 1e-9
_LOOSEST = 0.1  # of a solve that only corrects a good guess


class HeatEquation:
    """What does not depend on the layer. It is a context manager, which frees its solver."""

    def __init__(self, system: System) -> None:
        self.system, self.comm = system, system.comm
        self.problem = problem = system.problem
        self.boundary = Boundary(problem)
        self.isothermal_regions = find_isothermal_regions(problem)
        self.heaters = np.zeros(system.body.owned)
        """The load of the heaters and the pads."""
        for heater in problem.having(Heater):
            volumes = self.volumes(problem.cells_of(heater.region))
            self.heaters += heater.power * self.normalised(volumes, heater.key)
        for pad in problem.having(HeatingPad):
            tags = surface_tags_of(system.body, pad.surface)
            inner = np.argwhere(np.isin(system.body.facet_tags, tags))
            areas = surface_weights(
                system.body, inner if pad.is_buried else problem.facets_of(pad.surface)
            )
            self.heaters += pad.value * self.normalised(areas, pad.key)
        self.shift = 0.0
        """sigma, in the solver that is kept for A + sigma M."""
        self._shifted: Multigrid | None = None
        self._diagonal_of: dict[Multigrid, object] = {}

    def volumes(self, by_cell: np.ndarray) -> np.ndarray:
        """The integral of each hat function, times a coefficient in each owned cell."""
        return self.system.integrals.load(by_cell)

    def normalised(self, weights: np.ndarray, key: Key) -> np.ndarray:
        """Weights whose sum is 1, on the part of the body that the ``key`` names."""
        if not (whole := total(self.comm, weights.sum())):
            raise Conflict("{} names no part of the meshed body", key)
        return weights / whole

    @cached_property
    def source(self) -> np.ndarray:
        """The load of the source, which is off while the body cools."""
        body = self.system.body
        density = next((source.density for source in self.problem.having(HeatSource)), 0.0)
        own = self.problem.cells_of(WHOLE_BODY)
        if not callable(density):
            return density * self.volumes(own) if density else np.zeros(body.owned)
        values = at_vertices(body, density, "the source")
        if count(self.comm, ~np.isfinite(values)):
            raise InputError("the source must be finite all over the body")
        is_discrete = isinstance(density, dolfinx.fem.Function)
        function = density if is_discrete else body.function(values, "source")
        return self.system.integrals.load(own, function)

    @cached_property
    def on_isothermal_regions(self) -> list[np.ndarray]:
        """For each lump, whether each entry of the boundary lies on a facet of its own."""
        body, boundary = self.system.body, self.boundary
        found = [np.zeros(len(boundary.vertices), dtype=bool) for _ in self.isothermal_regions]
        for isothermal, flags in zip(self.isothermal_regions, found, strict=True):
            for exposure, sides in boundary.facets.items():
                own = vertices_of(self.problem, body.facets(sides[isothermal.cells[sides[:, 0]]]))
                flags[boundary.entries[exposure]] = own[
                    boundary.vertices[boundary.entries[exposure]]
                ]
        return found

    def solver(self, shift: float, conduction: "Conduction") -> Multigrid:
        """For K + shift M, with the diagonal of one layer."""
        system = self.system
        if shift and shift != self.shift:
            self._destroy()
            operator = system.stiffness.matrix.copy()
            operator.axpy(shift, system.mass_matrix.matrix)
            self.shift, self._shifted = (
                shift,
                system.multigrid_for(operator, np.zeros(system.body.owned)),
            )
            operator.destroy()
        multigrid = self._shifted if shift and self._shifted else system.multigrid
        if self._diagonal_of.get(multigrid) is not conduction:
            self._diagonal_of[multigrid] = conduction
            robin, own = conduction.diagonal, multigrid.own_diagonal
            fine = np.where(conduction.free, robin, _PENALTY * own)
            multigrid.set_diagonal(fine, np.minimum(fine, _COARSE_PENALTY * own))
        return multigrid

    def _destroy(self) -> None:
        if self._shifted is not None:
            self._diagonal_of.pop(self._shifted, None)
            self._shifted.destroy()
            self._shifted = None

    def __enter__(self) -> "HeatEquation":
        return self

    def __exit__(self, kind: type | None, error: object, trace: object) -> None:
        if kind is None or isinstance(error, InsulateError):  # as in `System`
            self._destroy()


@dataclass(frozen=True)
class HeatFlows:
    """In a steady state."""

    leaving: np.ndarray
    """Through each entry of the boundary."""
    lost: float
    """To the ambients, in all."""
    imbalance: float
    """What heaters, fluids and held parts supply beyond that, over all the heat that flows."""
    passing: float
    """All that enters the body: from each exposure, held part or heating that gives it heat."""


@dataclass(frozen=True)
class StateAdjointPairs:
    """What stands for a derivative: the sum over the rows of p' (dA - rate dM) u.

    In the surface's terms, a state whose rate is 0 counts from the temperature outside.
    """

    adjoints: np.ndarray
    states: np.ndarray
    rates: np.ndarray

    @classmethod
    def of(cls, adjoint: np.ndarray, state: np.ndarray, rate: float = 0.0) -> "StateAdjointPairs":
        return cls(adjoint[None], state[None], np.array([rate]))

    def on_surface(self, vertices: np.ndarray, outside: np.ndarray | float) -> np.ndarray:
        """The factor of each of these vertices' conductance."""
        excess = self.states[:, vertices] - (self.rates == 0)[:, None] * outside
        return np.sum(self.adjoints[:, vertices] * excess, axis=0)


class Conduction:
    """The equation under one layer."""

    def __init__(
        self,
        equation: HeatEquation,
        layer: np.ndarray,
        isothermal_regions: list[IsothermalRegion] | None = None,
    ) -> None:
        """``lumps`` take the place of the equation's."""
        own = equation.isothermal_regions if isothermal_regions is None else isothermal_regions
        self.equation, self.comm, self.layer = equation, equation.comm, layer
        self.boundary = boundary = equation.boundary
        self.resistance = resistance = boundary.resistance(layer)
        self.conductance = boundary.weights / np.where(resistance > 0, resistance, np.inf)
        self.diagonal = boundary.summed(self.conductance)

        # Where Dirichlet conditions meet, a lump comes first, and then a held surface.
        owned, at = len(self.diagonal), boundary.vertices
        self.in_held_region, in_isothermal = np.zeros((2, owned), dtype=bool)
        self._region_temperature = np.zeros(owned)
        for isothermal in own:
            in_isothermal |= isothermal.vertices
            if isothermal.temperature is not None:
                self.in_held_region |= isothermal.vertices
                self._region_temperature[isothermal.vertices] = isothermal.temperature
        contact = boundary.weights * ((resistance == 0) & ~in_isothermal[at])
        contact *= boundary.supplies | (boundary.summed(contact * boundary.supplies)[at] == 0)
        sums = boundary.summed(contact)
        self._contact = contact / np.where(sums > 0, sums, 1)[at]
        """Each entry's share of a vertex that the surface holds."""
        self.held = self.in_held_region | (sums > 0)
        self.free = ~(self.held | in_isothermal)
        self._stirred = [
            isothermal.vertices for isothermal in own if isothermal.temperature is None
        ]
        self._coarse: dict[float, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {}
        if own and isothermal_regions is None and count(self.comm, resistance == 0):
            self._refuse_short_circuits()

    def _refuse_short_circuits(self) -> None:
        shorted, outside = self.resistance == 0, self.boundary.outside
        for isothermal, own in zip(
            self.equation.isothermal_regions, self.equation.on_isothermal_regions, strict=True
        ):
            if count(self.comm, shorted & own & (outside != isothermal.temperature)):
                raise Conflict(
                    "the region of {} has a bare surface with no film, through which the heat "
                    "would be infinite. Give {}",
                    isothermal.key,
                    Key("film"),
                )

    @cached_property
    def unknowns(self) -> int:
        return count(self.comm, self.free) + len(self._stirred)

    def apply(self, u: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """(A + shift M) u"""
        system = self.equation.system
        product = system.stiffness.apply(u) + self.diagonal * u
        return product + shift * system.mass_matrix.apply(u) if shift else product

    def round_off(self, u: np.ndarray) -> float:
        """The error of the energy u . A u, in which the terms of a good conductor nearly cancel."""
        diagonal = self.equation.system.stiffness.diagonal
        return float(np.finfo(float).eps * total(self.comm, diagonal @ u**2))

    def solve(self, load: np.ndarray, tolerance: float, shift: float = 0.0) -> np.ndarray:
        """The admissible u with v . ((A + shift M) u - load) = 0 for all admissible v.

        The Krylov method sees only the free vertices. Two small Galerkin steps follow: one gives
        the stirred lumps their temperatures, and one along the constant makes the heat balance.
        """
        if not self.unknowns:
            return np.zeros_like(load)
        return self._corrected(self._solve_free(load, tolerance, shift), load, shift)

    def cycle(self, load: np.ndarray) -> np.ndarray:
        """A rough `solve`, with one multigrid cycle in place of the Krylov method."""
        u = np.zeros_like(load)
        if self.unknowns > len(self._stirred):
            u = self.equation.solver(0.0, self).cycle(load * self.free) * self.free
        return self._corrected(u, load, 0.0)

    def _corrected(self, u: np.ndarray, load: np.ndarray, shift: float) -> np.ndarray:
        for basis, products, inverse in self._coarse_spaces(shift):
            u += inverse @ total(self.comm, basis @ load - products @ u) @ basis
        return u

    def _solve_free(self, load: np.ndarray, tolerance: float, shift: float) -> np.ndarray:
        if self.unknowns == len(self._stirred):
            return np.zeros_like(load)
        return self.equation.solver(shift, self).solve(load * self.free, tolerance) * self.free

    def _coarse_spaces(self, shift: float) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each as its basis Z, A Z, and the inverse of Z' A Z. A lump is extended harmonically."""
        if shift not in self._coarse:
            extended = [
                own - self._solve_free(self.apply(1.0 * own, shift), _STEADY_TOLERANCE, shift)
                for own in self._stirred
            ]
            self._coarse[shift] = []
            for vectors in filter(None, (extended, [1.0 * ~self.held])):
                basis, products = (
                    np.array(vectors),
                    np.array([self.apply(z, shift) for z in vectors]),
                )
                inverse = np.linalg.inv(total(self.comm, basis @ products.T))
                self._coarse[shift].append((basis, products, inverse))
        return self._coarse[shift]

    def steady(self, heating: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """The steady temperature under this load, with the surroundings and the held parts."""
        return self._lifted(heating, self.boundary.outside, self._region_temperature, guess)

    def influence(self, guess: np.ndarray | None = None) -> np.ndarray:
        """The steady state with 1 at all that is held or wetted, 0 at the ambients, and no heating.

        It is the share of any heat that is drawn off at a vertex which those parts supply.
        """
        return self._lifted(0.0, 1.0 * self.boundary.supplies, 1.0 * self.in_held_region, guess)

    def adjoint(self, load: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """The admissible steady state under this load alone."""
        return self._lifted(load, np.zeros_like(self.conductance), np.zeros_like(load), guess)

    def _lifted(
        self,
        heating: np.ndarray | float,
        outside: np.ndarray,
        in_isothermal: np.ndarray,
        guess: np.ndarray | None,
    ) -> np.ndarray:
        """A ``guess`` is constant on each stirred lump, and only its error is solved for."""
        load = heating + self.boundary.summed(self.conductance * outside)
        u = in_isothermal + self.boundary.summed(self._contact * outside)
        residual, tolerance = load - self.apply(u), _STEADY_TOLERANCE
        if guess is not None:
            near = np.where(self.held, u, guess)
            rest = load - self.apply(near)
            whole, left = total(self.comm, [self.free @ residual**2, self.free @ rest**2])
            if left < whole:
                u, residual = near, rest
                tolerance = min(tolerance * (whole / left) ** 0.5, _LOOSEST) if left else _LOOSEST
        return u + self.solve(residual, tolerance)

    def excess(self, u: np.ndarray) -> np.ndarray:
        """The temperature of each entry of the boundary, over that outside it."""
        return u[self.boundary.vertices] - self.boundary.outside

    def heat_flows(self, u: np.ndarray, heating: np.ndarray) -> HeatFlows:
        """The heat through a held vertex is its reaction: what its equation lacks."""
        boundary = self.boundary
        leaving = self.conductance * self.excess(u)
        spare = heating - self.equation.system.stiffness.apply(u) - boundary.summed(leaving)
        leaving += self._contact * spare[boundary.vertices]
        supplied = np.concatenate(
            [heating, -spare[self.in_held_region], -leaving[boundary.supplies]]
        )
        lost = leaving[~boundary.supplies]
        sums = [lost.sum(), supplied.sum(), np.abs(lost).sum() + np.abs(supplied).sum()]
        net_lost, net_supplied, through = total(self.comm, sums).tolist()
        nets = [heating.sum(), *(leaving[each].sum() for each in boundary.entries.values())]
        nets += [
            spare[isothermal.vertices].sum() for isothermal in self.equation.isothermal_regions
        ]
        passing = float(np.abs(total(self.comm, nets)).sum()) / 2
        return HeatFlows(leaving, net_lost, 2 * (net_supplied - net_lost) / (through or 1), passing)
