"""One time step of the heat equation with latent heat and changing ambients, and its adjoint.

With H the heat of each node and F the steady residual, the second-order backward formula is

    a0 H(u) + a1 H_now + a2 H_before + F(u) = 0,

whose coefficients follow the lengths of the last two steps. Newton's method updates H, and reads
the temperature from that. So a front cannot skip its latent heat, and the heat that enters is the
heat that is stored, whatever the step. All of it is collective.
"""

from typing import NamedTuple

import numpy as np

from insulate.fem.enthalpy import Enthalpy
from insulate.fem.heat_equation import StateAdjointPairs
from insulate.insulation.resolved.equation import CoatConduction, CoatEquation
from insulate.runtime.parallel import greatest, total
from insulate.solvers.newton import linear_solve
from insulate.solvers.weather import Ambient

_ITERATIONS, _PASSES = 30, 12  # of Newton's method, and of the conductivity and the air round that
_STALE = 0.3  # the matrix is assembled anew once any conductivity has changed by this share
_LAG = 10.0  # times a step's error: how far the temperature that sets those two may lag, on average
_SOLVE = 1e-2  # times the step's tolerance, that of each linear solve


class Level(NamedTuple):
    """The body at one time."""

    time: float
    u: np.ndarray
    heat: np.ndarray
    supplied: float
    """All the heat that has entered since the start."""


class State(NamedTuple):
    """What the next step needs. At the start, both levels are the same."""

    now: Level
    before: Level


def coefficients(before: float, now: float, time: float) -> np.ndarray:
    """The weights of the values at this time, now and before, in a derivative at this time."""
    step = time - now
    ratio = step / (now - before) if now > before else 0.0
    return np.array([1 + 2 * ratio, -((1 + ratio) ** 2), ratio**2]) / ((1 + ratio) * step)


class Stepper:
    def __init__(self, equation: CoatEquation, tolerance: float, scale: float) -> None:
        """A step's error is to be the ``tolerance`` times a ``scale`` of temperature."""
        self.equation, self.conduction = equation, CoatConduction(equation)
        self.enthalpy = Enthalpy(equation.problem, equation.isothermal_regions)
        self.tolerance, self.scale, self._comm = tolerance, scale, equation.comm
        self.ambients = {
            each: Ambient(each.weather) for each in equation.boundary.facets if each.weather
        }
        self._is_solved = ~self.conduction.held
        self._conductivities: np.ndarray | None = None

    def first(self, u: np.ndarray) -> State:
        u = np.where(self._is_solved, u, self.conduction.held_temperatures)
        level = Level(0.0, u, self.enthalpy.of(u), 0.0)
        return State(level, level)

    def _face(self, times: tuple[float, float, float]) -> np.ndarray:
        """Set a step's ambients, as the derivatives of their integrals. Returns its weights."""
        weights = coefficients(*times)
        for exposure, ambient in self.ambients.items():
            sums = ambient.integral(np.array(times[::-1]))
            self.equation.set_ambient(exposure, float(weights @ (sums - sums[0])))
        return weights

    def _linearise(self, u: np.ndarray) -> np.ndarray:
        """The steady residual at u. The stiffness is then near its frozen Jacobian there."""
        equation, conduction = self.equation, self.conduction
        if equation.is_linear:
            exchanged = conduction.boundary.summed(conduction.exchanged(0 * u))
            return equation.stiffness.apply(u) + exchanged - equation.heaters
        own, old = equation.conductivity_at(u), self._conductivities
        is_stale = old is None or greatest(self._comm, abs(own - old) - _STALE * old) > 0
        if equation.linearise(u, anew=is_stale):
            self._conductivities = own
        exchanged = conduction.boundary.summed(conduction.exchanged(u))
        return conduction.conducted(u) + exchanged - equation.heaters

    def step(self, state: State, time: float) -> tuple[State, bool]:
        """The state at this time, and whether the iterations have converged."""
        (now, before), enthalpy, conduction = state, self.enthalpy, self.conduction
        first, *earlier = self._face((before.time, now.time, time))
        ahead = (time - now.time) / (now.time - before.time) if now.time else 0.0
        held = conduction.held_temperatures
        base = np.where(self._is_solved, now.u + ahead * (now.u - before.u), held)
        heat = np.where(
            self._is_solved, now.heat + ahead * (now.heat - before.heat), enthalpy.of(held)
        )
        u, stored = enthalpy.temperature(heat, base), np.dot(earlier, [now.heat, before.heat])
        allowed = self.tolerance * self.scale
        for _ in range(_PASSES):
            residual = self._linearise(base)
            for _ in range(_ITERATIONS):
                slope = enthalpy.slope(u)
                conduction.set_diagonal(first * slope)
                flows = residual + self.equation.stiffness.apply(u - base)
                change = -conduction.solve(first * heat + stored + flows, _SOLVE * self.tolerance)
                heat, solved = heat + slope * change, u + change
                u = enthalpy.temperature(heat, solved)
                if has_converged := greatest(self._comm, abs(u - solved)) <= allowed:
                    break
            flows = residual + self.equation.stiffness.apply(solved - base)
            if self.equation.is_linear or not has_converged:
                break
            moved, nodes = total(self._comm, [abs(solved - base).sum(), len(base)])
            if moved <= _LAG * allowed * nodes:
                break
            base = solved
        entering = -float(total(self._comm, flows @ self._is_solved))
        supplied = (entering - np.dot(earlier, [now.supplied, before.supplied])) / first
        return State(Level(time, u, heat, float(supplied)), now), has_converged

    def imbalance(self, first: Level, last: Level) -> float:
        """The heat that has entered and is not stored, over all the change of the stored heat."""
        change = (self.enthalpy.of(last.u) - first.heat) * self._is_solved
        net, gross = total(self._comm, [change.sum(), abs(change).sum()])
        return float((last.supplied - net) / (gross or 1))

    def adjoint(
        self, state: State, earlier: Level, load: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Solve the transposed equations of the step that led to this state, from an ``earlier``.

        Returns the adjoint, the step's `coefficients`, and the derivative of its residual by the
        place of each vertex, tested with that adjoint.
        """
        (now, before), equation, conduction = state, self.equation, self.conduction
        weights = self._face((earlier.time, before.time, now.time))
        diagonal = weights[0] * self.enthalpy.slope(now.u)
        if not equation.is_linear:
            self._linearise(now.u)
        conduction.set_diagonal(diagonal)
        if equation.is_linear:
            adjoint = conduction.solve(load, self.tolerance / 10)
        else:
            adjoint = linear_solve(
                self._comm,
                lambda x: conduction.admissible(equation.jacobian_times(x, True) + diagonal * x),
                lambda x: conduction.solve(x, 1e-2),
                conduction.admissible(load),
                self.tolerance / 10,
            )
        forces = equation.shape_derivative(StateAdjointPairs.of(adjoint, now.u))
        rate = weights @ [now.u, before.u, earlier.u]
        return (
            adjoint,
            weights,
            forces + equation.storage_derivative(self.enthalpy.by_cell(adjoint * rate)),
        )
