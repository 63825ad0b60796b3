"""What both models share of the heat equation M du/dt + A u = f: its constraints and its solves.

A temperature is *admissible* if it vanishes at the held nodes, and is constant on each stirred
region. Solves are Galerkin's on those temperatures. All of it is collective.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from petsc4py import PETSc

import numpy as np

from insulate.errors import Conflict, InsulateError, Key
from insulate.fem.boundary import Boundary
from insulate.fem.isothermal import IsothermalRegion, find_isothermal_regions, vertices_of
from insulate.fem.multigrid import Multigrid
from insulate.fem.operators import Matrix
from insulate.model.problem import WHOLE_BODY, Problem, surface_tags_of
from insulate.model.variation import Variation
from insulate.runtime.parallel import count, total

# The penalties that hold a node, over its diagonal: what leaks past the first is round-off.
# Coarse basis functions cannot vanish on the held nodes alone, and that penalty would lock them.
_PENALTY, _COARSE_PENALTY = 1e13, 2.0
_LOOSEST = 0.1  # the relative tolerance of a solve that only corrects a good guess


class HeatEquation(ABC):
    """A problem's matrices and loads on one mesh. As a context manager, it frees its solvers."""

    stiffness: Matrix
    """A, less any diagonal that a `Conduction` adds."""
    mass_matrix: Matrix
    lumped_mass: np.ndarray
    """The row sums of M."""
    multigrid: Multigrid
    """The solver for the ``stiffness``."""
    tolerance = 1e-10
    """A steady solve has this relative tolerance, so values can be compared to about 1e-9."""
    reduction: float | None = None
    """If it is set, a steady solve only lowers the error of its guess by this factor."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.comm = problem, problem.body.comm
        self.boundary = Boundary(problem)
        self.isothermal_regions = find_isothermal_regions(problem)
        self.shift = 0.0
        """This is the sigma of the solver that is kept for A + sigma M."""
        self._shifted: Multigrid | None = None
        self._diagonal_of: dict[Multigrid, object] = {}

    @abstractmethod
    def volumes(self, by_cell: np.ndarray, density: Variation | None = None) -> np.ndarray:
        """The integral of each basis function, times a number in each cell and any density."""

    @abstractmethod
    def areas(self, sides: np.ndarray) -> np.ndarray:
        """The integral of each basis function over these facets."""

    @abstractmethod
    def multigrid_for(self, operator: PETSc.Mat) -> Multigrid:
        """A solver for this definite operator."""

    @property
    def in_cooling(self) -> "HeatEquation":
        """The equation that holds while the body cools."""
        return self

    def normalised(self, weights: np.ndarray, key: Key) -> np.ndarray:
        """Weights whose sum is 1, on the part of the body that the ``key`` names."""
        if not (whole := total(self.comm, weights.sum())):
            raise Conflict("{} names no part of the meshed body", key)
        return weights / whole

    @cached_property
    def heaters(self) -> np.ndarray:
        """The load of the heaters and the heating pads."""
        problem, body = self.problem, self.problem.body
        load = np.zeros(body.owned)
        for heater in problem.heaters:
            volumes = self.volumes(problem.cells_of(heater.region))
            load += heater.power * self.normalised(volumes, heater.key)
        for pad in problem.pads:
            inner = np.argwhere(np.isin(body.facet_tags, surface_tags_of(body, pad.surface)))
            areas = self.areas(inner if pad.is_buried else problem.facets_of(pad.surface))
            load += pad.value * self.normalised(areas, pad.key)
        return load

    @cached_property
    def source(self) -> np.ndarray:
        """The load of the source, which is off while the body cools."""
        problem, own = self.problem, self.problem.cells_of(WHOLE_BODY)
        if callable(problem.source):
            return self.volumes(own, problem.varying_source)
        return (
            problem.source * self.volumes(own) if problem.source else np.zeros(problem.body.owned)
        )

    @cached_property
    def on_isothermal_regions(self) -> list[np.ndarray]:
        """Flag the entries of the boundary that lie on each isothermal region's facets."""
        body, boundary = self.problem.body, self.boundary
        found = [np.zeros(len(boundary.vertices), dtype=bool) for _ in self.isothermal_regions]
        for region, flags in zip(self.isothermal_regions, found, strict=True):
            for exposure, sides in boundary.facets.items():
                own = vertices_of(self.problem, body.facets(sides[region.cells[sides[:, 0]]]))
                entries = boundary.entries[exposure]
                flags[entries] = own[boundary.vertices[entries]]
        return found

    def solver(self, shift: float, conduction: "Conduction") -> Multigrid:
        """The solver for A + shift M, under the constraints of one `Conduction`."""
        if shift and shift != self.shift:
            self._destroy_shifted()
            operator = self.stiffness.matrix.copy()
            operator.axpy(shift, self.mass_matrix.matrix)
            self.shift, self._shifted = shift, self.multigrid_for(operator)
            operator.destroy()
        multigrid = self._shifted if shift and self._shifted else self.multigrid
        if self._diagonal_of.get(multigrid) is not conduction:
            self._diagonal_of[multigrid] = conduction
            own = multigrid.own_diagonal
            fine = np.where(conduction.free, conduction.diagonal, _PENALTY * own)
            multigrid.set_diagonal(fine, np.minimum(fine, _COARSE_PENALTY * own))
        return multigrid

    def forget_diagonals(self) -> None:
        """Make each solver take the diagonal of its `Conduction` anew."""
        self._diagonal_of.clear()

    def _destroy_shifted(self) -> None:
        if self._shifted is not None:
            self._diagonal_of.pop(self._shifted, None)
            self._shifted.destroy()
            self._shifted = None

    def destroy(self) -> None:
        self._destroy_shifted()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: object, trace: object) -> None:
        # After an unexpected error the other ranks may not be here, and destruction is collective.
        if kind is None or isinstance(error, InsulateError):
            self.destroy()


@dataclass(frozen=True)
class HeatFlows:
    """Where the heat goes in a steady state."""

    leaving: np.ndarray
    """The heat that leaves through each entry of the boundary."""
    lost: float
    """All the heat that is lost to the ambients."""
    imbalance: float
    """What heaters, fluids and held parts supply beyond that, over all the heat that flows."""
    passing: float
    """All the heat that enters the body from exposures, held parts and heating."""
    spare: np.ndarray
    """The heat that each node's equation is left with. It is zero at the free nodes."""


@dataclass(frozen=True)
class StateAdjointPairs:
    """A derivative, as the sum over the rows of p' (dA - rate dM) u.

    A state u whose rate is 0 is a steady temperature. Any other is a mode that decays towards one.
    """

    adjoints: np.ndarray
    states: np.ndarray
    rates: np.ndarray

    @classmethod
    def of(cls, adjoint: np.ndarray, state: np.ndarray, rate: float = 0.0) -> "StateAdjointPairs":
        return cls(adjoint[None], state[None], np.array([rate]))


class Conduction(ABC):
    """The equation under one layer or coat, with its held nodes and its stirred regions."""

    diagonal: np.ndarray | float = 0.0
    """The operator A is the equation's ``stiffness`` plus this diagonal."""

    def __init__(
        self,
        equation: HeatEquation,
        resistance: np.ndarray,
        regions: list[IsothermalRegion] | None = None,
    ) -> None:
        """Each entry of the boundary has a ``resistance``, and is held where that is 0.

        The isothermal ``regions``, if they are given, take the place of the equation's.
        """
        own = equation.isothermal_regions if regions is None else regions
        self.equation, self.comm, self.resistance = equation, equation.comm, resistance
        self.boundary = boundary = equation.boundary

        # Where Dirichlet conditions meet, a region comes first, and then a held surface.
        owned, at = equation.problem.body.owned, boundary.vertices
        self.in_held_region, in_region = np.zeros((2, owned), dtype=bool)
        self._region_temperature = np.zeros(owned)
        for region in own:
            in_region |= region.vertices
            if region.temperature is not None:
                self.in_held_region |= region.vertices
                self._region_temperature[region.vertices] = region.temperature
        contact = boundary.weights * ((resistance == 0) & ~in_region[at])
        contact *= boundary.supplies | (boundary.summed(contact * boundary.supplies)[at] == 0)
        sums = boundary.summed(contact)
        self._contact = contact / np.where(sums > 0, sums, 1)[at]
        """Each entry's share of a node that the surface holds."""
        self.held = self.in_held_region | (sums > 0)
        self.free = ~(self.held | in_region)
        self._stirred = [region.vertices for region in own if region.temperature is None]
        self._coarse: dict[float, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {}
        if own and regions is None and count(self.comm, resistance == 0):
            self._refuse_short_circuits()

    @abstractmethod
    def conducted(self, u: np.ndarray) -> np.ndarray:
        """The heat that each node conducts to its neighbours at this temperature."""

    @abstractmethod
    def exchanged(self, u: np.ndarray) -> np.ndarray:
        """The heat that each entry of the boundary gives off by its law, unless it is held."""

    @abstractmethod
    def steady(self, heating: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """The steady temperature under this load, with the surroundings and the held parts."""

    @abstractmethod
    def influence(self, guess: np.ndarray | None = None) -> np.ndarray:
        """The adjoint of the heat loss, which is 1 at all that is held and 0 at the ambients.

        It is the share of any heat that is drawn off at a node which held or wetted parts supply.
        """

    def adjoint(self, load: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """The admissible adjoint of the figure load . u, in the steady state."""
        return self._lifted(load, np.zeros_like(load), guess)

    def set_diagonal(self, diagonal: np.ndarray) -> None:
        self.diagonal = diagonal
        self._coarse.clear()
        self.equation.forget_diagonals()

    def hold_at(self, temperatures: np.ndarray) -> None:
        """Give each node of the held regions a temperature of its own."""
        self._region_temperature = temperatures * self.in_held_region

    def _refuse_short_circuits(self) -> None:
        equation, shorted, outside = self.equation, self.resistance == 0, self.boundary.outside
        for region, own in zip(
            equation.isothermal_regions, equation.on_isothermal_regions, strict=True
        ):
            if count(self.comm, shorted & own & (outside != region.temperature)):
                raise Conflict(
                    "the region of {} has a bare surface with no film, through which the heat "
                    "would be infinite. Give {}",
                    region.key,
                    Key("film"),
                )

    @cached_property
    def unknowns(self) -> int:
        return count(self.comm, self.free) + len(self._stirred)

    def apply(self, u: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """(A + shift M) u"""
        product = self.equation.stiffness.apply(u) + self.diagonal * u
        return product + shift * self.equation.mass_matrix.apply(u) if shift else product

    def round_off(self, u: np.ndarray) -> float:
        """The error of the energy u . A u, in which the terms of a good conductor nearly cancel."""
        diagonal = self.equation.stiffness.diagonal
        return float(np.finfo(float).eps * total(self.comm, diagonal @ u**2))

    def admissible(self, u: np.ndarray) -> np.ndarray:
        """The nearest admissible vector. A residual is met if this part of it vanishes."""
        found = u * self.free
        for own in self._stirred:
            amount, nodes = total(self.comm, [u @ own, own.sum()])
            found[own] = amount / nodes
        return found

    def solve(self, load: np.ndarray, tolerance: float, shift: float = 0.0) -> np.ndarray:
        """The admissible u with v . ((A + shift M) u - load) = 0 for all admissible v.

        The Krylov method sees only the free nodes. Two small Galerkin steps follow: one gives the
        stirred regions their temperatures, and one along the constant makes the heat balance.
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
        """Each space as its basis Z, A Z, and the inverse of Z' A Z.

        A stirred region's vector is 1 in the region, and is extended harmonically.
        """
        if shift not in self._coarse:
            tolerance = self.equation.tolerance
            extended = [
                own - self._solve_free(self.apply(1.0 * own, shift), tolerance, shift)
                for own in self._stirred
            ]
            self._coarse[shift] = []
            for vectors in filter(None, (extended, [1.0 * ~self.held])):
                basis = np.array(vectors)
                products = np.array([self.apply(z, shift) for z in vectors])
                inverse = np.linalg.inv(total(self.comm, basis @ products.T))
                self._coarse[shift].append((basis, products, inverse))
        return self._coarse[shift]

    @property
    def held_temperatures(self) -> np.ndarray:
        """The given temperature at each held node, and 0 elsewhere."""
        boundary = self.boundary
        return self._region_temperature + boundary.summed(self._contact * boundary.outside)

    @property
    def held_supplies(self) -> np.ndarray:
        """1 at each node that a supply holds, and 0 elsewhere."""
        return self.in_held_region + self.boundary.summed(self._contact * self.boundary.supplies)

    def _lifted(self, load: np.ndarray, held: np.ndarray, guess: np.ndarray | None) -> np.ndarray:
        """The solution of A u = load with these values at the held nodes.

        A ``guess`` is constant on each stirred region, and only its error is solved for.
        """
        u, residual, tolerance = held, load - self.apply(held), self.equation.tolerance
        if guess is not None:
            near = np.where(self.held, held, guess)
            rest = load - self.apply(near)
            if self.equation.reduction:
                return near + self.solve(rest, self.equation.reduction)
            whole, left = total(self.comm, [self.free @ residual**2, self.free @ rest**2])
            if left < whole:
                u, residual = near, rest
                tolerance = min(tolerance * (whole / left) ** 0.5, _LOOSEST) if left else _LOOSEST
        return u + self.solve(residual, tolerance)

    def excess(self, u: np.ndarray) -> np.ndarray:
        """Return how much warmer each entry of the boundary is than its surroundings."""
        return u[self.boundary.vertices] - self.boundary.outside

    def heat_flows(self, u: np.ndarray, heating: np.ndarray) -> HeatFlows:
        """The heat through a held node is its reaction: what its equation lacks."""
        boundary, leaving = self.boundary, self.exchanged(u)
        spare = heating - self.conducted(u) - boundary.summed(leaving)
        reactions = self._contact * spare[boundary.vertices]
        leaving += reactions
        supplied = np.concatenate(
            [heating, -spare[self.in_held_region], -leaving[boundary.supplies]]
        )
        lost = leaving[~boundary.supplies]
        sums = [lost.sum(), supplied.sum(), np.abs(lost).sum() + np.abs(supplied).sum()]
        net_lost, net_supplied, through = total(self.comm, sums).tolist()
        nets = [heating.sum(), *(leaving[each].sum() for each in boundary.entries.values())]
        nets += [spare[region.vertices].sum() for region in self.equation.isothermal_regions]
        passing = float(np.abs(total(self.comm, nets)).sum()) / 2
        imbalance = 2 * (net_supplied - net_lost) / (through or 1)
        return HeatFlows(leaving, net_lost, imbalance, passing, spare - boundary.summed(reactions))
