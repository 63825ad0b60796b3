"""The heat equation of a body with its coat: the `Residual`, assembled and differentiated."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial

from petsc4py import PETSc

import dolfinx
import numpy as np
import ufl

from insulate.errors import Conflict, ConvergenceError, Key
from insulate.fem import petsc
from insulate.fem.heat_equation import Conduction, HeatEquation, StateAdjointPairs
from insulate.fem.isothermal import IsothermalRegion
from insulate.fem.lagrange import LagrangeBody
from insulate.fem.multigrid import Multigrid, TwoLevel, factorised
from insulate.fem.operators import Matrix
from insulate.fem.weak_form import Residual
from insulate.model.coat import Coat
from insulate.model.conditions import INSULANT
from insulate.model.forms import factor, piecewise_constant
from insulate.model.problem import Exposure, Problem
from insulate.model.response import Temperature
from insulate.model.variation import Variation
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import count, greatest, least, total
from insulate.solvers.newton import linear_solve, newton

_MOST_FACTORISED = {2: 400_000, 3: 25_000}  # by dimension, the nodes up to which that is quicker
_REGULARISATION = 1e-13  # of the diagonal, which lets GAMG set up where only held nodes lose heat
_INNER_TOLERANCE = 1e-2  # of the symmetric solve that preconditions one that is not
_STALE = 0.15  # the mean change of the temperature, relative to itself, that outdates that solve
# By dimension, the last step of Newton's method over the root of the tolerance. In space each step
# is costly, and the mesh's error is far above what this leaves.
_LAST_STEP = {2: 0.3, 3: 10.0}
_FIRST_RISE = 10.0  # Newton's method starts with the surface so far from its surroundings
_SAMPLES = 65  # of a region's range of temperature, at which its law is checked
_NO_NODES = np.empty(0, dtype=int)

Forms = list[dolfinx.fem.Form]


def _compiled(terms: Iterable[ufl.Form]) -> Forms:
    return [compile_form(term) for term in terms]


class CoatEquation(HeatEquation):
    """The matrices and vectors of a problem on a `LagrangeBody`. Collective.

    ``stiffness`` is the Jacobian with the conductivity frozen, which is symmetric. It is the whole
    Jacobian if every law is linear.
    """

    def __init__(self, problem: Problem, is_stepped: bool = False) -> None:
        """One that ``is_stepped`` is solved with a new diagonal some hundred times."""
        super().__init__(problem)
        self._is_stepped = is_stepped
        assert isinstance(problem.body, LagrangeBody)
        self.body, self.residual, self.is_linear = (
            problem.body,
            Residual(problem),
            problem.is_linear,
        )
        self.conductivity, capacity = problem.conductivities(), problem.capacities()
        for region in self.isothermal_regions:  # these need no equations inside
            self.conductivity[region.cells] = 0
            capacity[region.cells] *= region.temperature is None
        coupled, self._exchange = self.conductivity != 0, {}
        for exposure, sides in self.boundary.facets.items():
            if self.boundary.has_flux(exposure):
                self._exchange[exposure] = self.residual.exchange(exposure, sides)
                coupled[sides[:, 0]] = True
        self._conduction = self.residual.conduction(self.conductivity, coupled)
        self._storage = self.residual.storage(capacity)
        self._terms = [*self._conduction, *self._exchange.values()]
        self._assembled_at: np.ndarray | None = None

    @cached_property
    def in_cooling(self) -> "CoatEquation":
        """Time steps get an equation of their own, since they change its ambients and its state."""
        problem = self.problem.in_cooling() if self.problem.has_real_cooling else self.problem
        if problem.imposed == self.problem.imposed and not problem.is_stepped:
            return self
        found = CoatEquation(problem, problem.is_stepped)
        found.tolerance, found.reduction = self.tolerance, self.reduction
        return found

    def set_ambient(self, exposure: Exposure, temperature: float) -> None:
        self.boundary.outside[self.boundary.entries[exposure]] = temperature
        if exposure in self.residual.outsides:
            self.residual.outsides[exposure].value = temperature

    def _at(self, u: np.ndarray, forms: Forms) -> np.ndarray:
        """The sum of these linear forms at the temperature u."""
        self.residual.temperature.x.array[:] = self.body.with_ghosts(u)
        return sum(map(petsc.vector, forms), np.zeros(len(u)))

    def volumes(self, by_cell: np.ndarray, density: Variation | None = None) -> np.ndarray:
        term = self.residual.heating(by_cell, factor(density))
        return -petsc.vector(compile_form(term))

    def areas(self, sides: np.ndarray) -> np.ndarray:
        return -petsc.vector(compile_form(self.residual.surface_heating(sides)))

    @cached_property
    def _conduction_forms(self) -> Forms:
        return _compiled(self._conduction)

    @cached_property
    def _exchange_forms(self) -> Forms:
        return _compiled(self._exchange.values())

    def conducted(self, u: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """The conduction term at the temperature u: all of it, or its part in these cells."""
        if cells is None:
            return self._at(u, self._conduction_forms)
        return self._at(u, _compiled(self.residual.conduction(self.conductivity * cells, cells)))

    def exchanged(self, u: np.ndarray) -> np.ndarray:
        """The surfaces' terms at the temperature u, by the entries of the boundary."""
        boundary, found = self.boundary, np.zeros(len(self.boundary.vertices))
        for exposure, form in zip(self._exchange, self._exchange_forms, strict=True):
            entries = boundary.entries[exposure]
            found[entries] = self._at(u, [form])[boundary.vertices[entries]]
        return found

    @cached_property
    def _stiffness_forms(self) -> Forms:
        return _compiled(ufl.derivative(term, self.residual.temperature) for term in self._terms)

    @cached_property
    def stiffness(self) -> Matrix:  # type: ignore[override]
        return Matrix(petsc.matrix(*self._stiffness_forms), _NO_NODES)

    @cached_property
    def mass_matrix(self) -> Matrix:  # type: ignore[override]
        form = compile_form(ufl.derivative(self._storage, self.residual.rate))
        return Matrix(petsc.matrix(form), _NO_NODES, is_mass=True)

    @cached_property
    def lumped_mass(self) -> np.ndarray:  # type: ignore[override]
        return self.mass_matrix.apply(np.ones(self.body.owned))

    @cached_property
    def multigrid(self) -> Multigrid:  # type: ignore[override]
        return self.multigrid_for(self.stiffness.matrix)

    def multigrid_for(self, operator: PETSc.Mat) -> Multigrid:
        """Small systems are factorised. Larger ones go through the linear cells."""
        body, diagonal, operator = self.body, petsc.diagonal_of(operator), operator.copy()
        if count(self.comm, diagonal < 0) and self.is_linear:
            raise ConvergenceError("some cells of the coat are folded. Try another mesh size")
        is_coupled = diagonal > 0
        # The nodes inside isothermal regions have empty rows. Their neighbours set a fitting size.
        size = greatest(self.comm, diagonal) * 1e-6
        petsc.set_diagonal(operator, np.where(is_coupled, diagonal, size))
        small, solver = _REGULARISATION * diagonal, None
        most = _MOST_FACTORISED[body.dim] * (body.dim == 2 or not self._is_stepped)
        if body.comm.allreduce(int(is_coupled.sum())) <= most:
            solver = factorised(operator)
        if solver is None and body.degree > 1:
            solver = TwoLevel(operator, small, body.from_linear())
        solver = solver or Multigrid(operator, small)
        operator.destroy()
        return solver

    def conductivity_at(self, u: np.ndarray) -> np.ndarray:
        """About the conductivity of each cell at the temperature u, which is NaN where unknown.

        A law is refused unless it is positive over the whole range of u in its region.
        """
        found, coat = self.conductivity.copy(), list(self.body.traits.regions)[-1]
        for law in self.problem.conductivity_laws:
            own = self.problem.cells_of(law.region) & (found != 0)
            values, k = self.body.with_ghosts(u)[self.body.cells[own]], least(self.comm, found[own])
            if not count(self.comm, known := ~np.isnan(values)):
                continue
            ends = least(self.comm, values[known]), greatest(self.comm, values[known])
            samples = np.linspace(*ends, _SAMPLES)
            factors = np.array([float(law.conductivity(k, each)) / k for each in samples.tolist()])
            if not factors.min() > 0:
                raise Conflict(
                    "{} gives a conductivity that is not positive at {}",
                    Key(law.key.option, INSULANT if law.region == coat else law.region),
                    Temperature(samples[factors.argmin()]),
                )
            found[own] *= np.interp(values.mean(axis=1), samples, factors)
        return found

    def linearise(self, u: np.ndarray, anew: bool = False) -> bool:
        """Take the products with the Jacobian at this temperature.

        The ``stiffness`` only preconditions those, and is assembled anew only if the temperature
        has moved far since, or if that is asked for. Returns whether it was.
        """
        self._state = u.copy()
        self._at(u, [])
        if self._assembled_at is not None and not anew:
            moved, size = (
                total(self.comm, abs(each).sum()) for each in (u - self._assembled_at, u)
            )
            if moved <= _STALE * size:
                return False
        self._discard("multigrid", "stiffness")
        self._assembled_at, _ = self._state, self.stiffness
        return True

    @cached_property
    def _factor(self) -> dolfinx.fem.Function:
        """What the Jacobian is multiplied by, from either side."""
        return dolfinx.fem.Function(self.body.space)

    @cached_property
    def _products(self) -> dict[bool, Forms]:
        own, factor = self.residual, self._factor
        terms = [ufl.replace(term, {own.frozen: own.temperature}) for term in self._terms]
        return {
            False: _compiled(ufl.derivative(term, own.temperature, factor) for term in terms),
            True: _compiled(
                ufl.derivative(ufl.action(term, factor), own.temperature) for term in terms
            ),
        }

    def jacobian_times(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The product of the Jacobian, or of its transpose, with x."""
        self._factor.x.array[:] = self.body.with_ghosts(x)
        return self._at(self._state, self._products[transposed])

    def supply_gradient(self) -> np.ndarray:
        """The derivative by the temperature of the heat that the body gives to its fluids."""
        found, first = np.zeros(self.body.owned), len(self._conduction)
        for exposure, form in zip(self._exchange, self._stiffness_forms[first:], strict=True):
            if exposure.supplies:
                matrix = Matrix(petsc.matrix(form), _NO_NODES)
                found += matrix.apply(np.ones(len(found)))
                matrix.destroy()
        return found

    @cached_property
    def _shape_forms(self) -> Forms:
        """The derivatives of F(T; adjoint) by the vertices' places. Only the coat's terms move."""
        own = self.residual
        terms = [self._storage, *self._conduction]
        terms += [term for exposure, term in self._exchange.items() if not exposure.supplies]
        terms = [ufl.replace(term, {own.frozen: own.temperature}) for term in terms]
        return _compiled(self._moved(ufl.action(term, self._factor)) for term in terms)

    def _moved(self, functional: ufl.Form) -> ufl.Form:
        mesh = self.body.mesh
        move = ufl.TestFunction(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (self.body.dim,))))
        return ufl.derivative(functional, ufl.SpatialCoordinate(mesh), move)

    def by_places(self, functional: ufl.Form) -> np.ndarray:
        """The derivative of a functional by the place of each owned vertex."""
        return petsc.vector(compile_form(self._moved(functional))).reshape(-1, self.body.dim)

    def shape_derivative(self, pairs: StateAdjointPairs) -> np.ndarray:
        """The derivative that the pairs stand for, by the place of each owned vertex."""
        linear, own = self.body.linear, self.residual
        rows = list(zip(pairs.adjoints, pairs.states, pairs.rates, strict=True))
        if pairs.rates.any():  # a mode has no part in F(0; adjoint), which holds the ambients
            rows.append((-pairs.adjoints[pairs.rates != 0].sum(axis=0), 0 * pairs.states[0], 0.0))
        forces = np.zeros(linear.owned * linear.dim)
        for adjoint, state, rate in rows:
            own.temperature.x.array[:] = full = self.body.with_ghosts(state)
            own.rate.x.array[:] = -rate * full
            self._factor.x.array[:] = self.body.with_ghosts(adjoint)
            forces += sum(map(petsc.vector, self._shape_forms[int(rate == 0) :]))
        return forces.reshape(-1, linear.dim)

    @cached_property
    def _lumped_storage(self) -> tuple[dolfinx.fem.Function, dolfinx.fem.Form]:
        density = piecewise_constant(self.body, np.zeros(len(self.body.cells)))
        dx = self.body.dx(Coat(self.body.linear, {}).cells, 1)
        return density, compile_form(self._moved(density * dx))

    def storage_derivative(self, by_cell: np.ndarray) -> np.ndarray:
        """The same derivative of the integral over the coat of a number in each cell."""
        density, form = self._lumped_storage
        density.x.array[density.function_space.dofmap.list[: len(by_cell), 0]] = by_cell
        return petsc.vector(form).reshape(-1, self.body.dim)

    def _discard(self, *names: str) -> None:
        self.forget_diagonals()
        for name in names:
            if name in self.__dict__:
                self.__dict__.pop(name).destroy()

    def destroy(self) -> None:
        super().destroy()
        if (cooling := self.__dict__.pop("in_cooling", self)) is not self:
            cooling.destroy()
        self._discard("multigrid", "stiffness", "mass_matrix")


class CoatConduction(Conduction):
    """The steady states and their adjoints. Linear laws take one solve, and others Newton's."""

    equation: CoatEquation

    def __init__(
        self, equation: CoatEquation, regions: list[IsothermalRegion] | None = None
    ) -> None:
        super().__init__(equation, equation.boundary.resistance(0.0), regions)

    def conducted(self, u: np.ndarray) -> np.ndarray:
        return self.equation.conducted(u)

    def exchanged(self, u: np.ndarray) -> np.ndarray:
        return self.equation.exchanged(u)

    def steady(self, heating: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        equation, held = self.equation, self.held_temperatures
        if equation.is_linear:
            return self._lifted(
                heating - self.boundary.summed(self.exchanged(0 * held)), held, guess
            )

        def residual(u: np.ndarray) -> np.ndarray:
            exchanged = self.boundary.summed(self.exchanged(u))
            return self.admissible(self.conducted(u) + exchanged - heating)

        equation.conductivity_at(np.where(self.held, held, np.nan))
        if guess is None and not count(self.comm, residual(held)):  # nothing drives the heat
            guess = held
        elif guess is None:
            guess = self._first_guess()
            self._linearise(guess)
            guess -= self._preconditioner(residual(guess))  # a step with the conductivity frozen
        u = newton(
            self.comm,
            np.where(self.held, held, guess),
            residual,
            self._linearise,
            lambda x: self.admissible(equation.jacobian_times(x)),
            self._preconditioner,
            _LAST_STEP[equation.body.dim] * equation.tolerance**0.5,
        )
        equation.conductivity_at(u)  # the equations have other roots, with k < 0
        self._linearise(u)
        return u

    def _first_guess(self) -> np.ndarray:
        """Halfway between the given temperatures, but near its ambient on the surface.

        It is not at the ambient, where a flux such as that of natural convection has no slope.
        """
        boundary, given = self.boundary, self.equation.problem.given_temperatures()
        guess = np.full(len(self.held), middle := (max(given) + min(given)) / 2 + 1)
        is_open = np.isfinite(self.resistance) & ~boundary.supplies
        rises = np.copysign(_FIRST_RISE, middle - boundary.outside)
        guess[boundary.vertices[is_open]] = (boundary.outside + rises)[is_open]
        return np.where(self.held, self.held_temperatures, self.admissible(guess))

    def _linearise(self, u: np.ndarray) -> None:
        if self.equation.linearise(u):
            self._coarse.clear()

    @property
    def _preconditioner(self) -> Callable[[np.ndarray], np.ndarray]:
        return partial(self.solve, tolerance=_INNER_TOLERANCE)

    def influence(self, guess: np.ndarray | None = None) -> np.ndarray:
        return self._transposed(self.equation.supply_gradient(), self.held_supplies, guess)

    def adjoint(self, load: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        return self._transposed(load, np.zeros_like(load), guess)

    def _transposed(
        self, load: np.ndarray, held: np.ndarray, guess: np.ndarray | None
    ) -> np.ndarray:
        """Solve with the transposed Jacobian at the last steady state."""
        if self.equation.is_linear:
            return self._lifted(load, held, guess)

        def product(x: np.ndarray) -> np.ndarray:
            return self.admissible(self.equation.jacobian_times(x, transposed=True))

        right, tolerance = self.admissible(load) - product(held), 100 * self.equation.tolerance
        return held + linear_solve(self.comm, product, self._preconditioner, right, tolerance)
