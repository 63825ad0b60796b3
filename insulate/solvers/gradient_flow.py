"""The paper's semi-implicit gradient flow of the regularised functional."""

import math
from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl

from insulate.fem import petsc
from insulate.fem.system import System
from insulate.model import forms
from insulate.runtime import progress
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import total
from insulate.solvers.active_set import descend
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.settings import Flow, Settings
from insulate.solvers.starts import noise, unbiased
from insulate.solvers.state import Journal
from insulate.solvers.thickness_law import BestLayer

MAX_STEPS = 5000
_INNER_TOLERANCE = 1e-3  # of each step's change, not of the iterate
_MAX_RESTARTS = 6


class Stepper:
    """One step finds u with (u - p, p) = 0 and, for all v with (v, p) = 0,

        (u - p, v)_* / tau + (grad u, grad v) + |p|_L1,eps / m * integral(u v / |p|_eps) = 0,

    where p is the previous iterate and ( , ) is the lumped L2 product. All of it is collective.
    """

    def __init__(self, system: System, mass: float, flow: Flow) -> None:
        self._system, self._mass = system, mass
        body = system.body
        dim = body.physical_dim
        length = body.traits.length or (system.volume / (math.pi * (dim + 1) / 3)) ** (1 / dim)
        tenth = body.mesh_size() / length / 10
        self.epsilon = (flow.epsilon or tenth) / length ** (dim / 2)
        self.step = flow.step * length**2
        self.stop = (flow.stop or tenth) / length**2
        self._gradient_weight = length**2 * (flow.metric == "h1")

        self._previous = dolfinx.fem.Function(body.space)
        self._factor = dolfinx.fem.Constant(body.mesh, 1.0)
        epsilon = dolfinx.fem.Constant(body.mesh, self.epsilon)
        self._norm = compile_form(forms.regularised_norm(body, self._previous, epsilon))
        # The trapezoidal rule makes the Robin matrix diagonal, so its action on 1 is all of it.
        v = ufl.TestFunction(body.space)
        robin = forms.frozen_robin(body, 1, v, self._previous, epsilon, self._factor)
        self._robin = compile_form(robin)

    def inner(self, u: np.ndarray, v: np.ndarray) -> float:
        return float(total(self._system.comm, (u * v) @ self._system.lumped))

    def _freeze(self, u: np.ndarray) -> float:
        self._previous.x.array[: len(u)] = u
        self._previous.x.scatter_forward()
        return petsc.scalar(self._norm)

    def _dirichlet(self, u: np.ndarray) -> float:
        system = self._system
        return float(total(system.comm, u @ system.apply(system.stiffness, u)))

    def energy(self, u: np.ndarray) -> float:
        """J(u) = |grad u|^2 + |u|_L1,eps^2 / m."""
        return self._dirichlet(u) + self._freeze(u) ** 2 / self._mass

    def advance(self, previous: np.ndarray) -> tuple[np.ndarray, float]:
        """The next iterate, and the norm of the difference quotient in the flow's metric."""
        system, multigrid = self._system, self._system.multigrid
        self._factor.value = self._freeze(previous) / self._mass
        stiff = 1 + self._gradient_weight / self.step  # divided out, to leave K + a diagonal
        multigrid.set_diagonal((system.lumped / self.step + petsc.vector(self._robin)) / stiff)
        image = multigrid.multiply(previous)

        def solve(load: np.ndarray) -> np.ndarray:
            along, size = total(system.comm, [previous @ load, previous @ image])
            guess = along / size
            return guess * previous + multigrid.solve(load - guess * image, _INNER_TOLERANCE)

        constrained = solve(system.lumped * previous)
        free = np.zeros_like(previous)
        if self._gradient_weight:
            gradient = system.apply(system.stiffness, previous)
            free = solve((system.lumped * previous + self._gradient_weight * gradient) / self.step)
            free /= stiff
        multiplier = self.inner(previous - free, previous) / self.inner(constrained, previous)
        u = free + multiplier * constrained
        rate = (u - previous) / self.step
        speed = self.inner(rate, rate)
        if self._gradient_weight:
            speed += self._gradient_weight * self._dirichlet(rate)
        return u, math.sqrt(speed)


@dataclass
class Trajectory:
    value: float
    temperature: np.ndarray
    """Normalised."""
    epsilon: float
    converged: bool
    history: dict[str, list[float]]
    """``energy`` and ``norm`` of each iterate, ``speed`` of each step, and the ``restarts``."""


def run_flow(
    system: System, mass: float, settings: Settings, warm: np.ndarray | None, journal: Journal
) -> Trajectory:
    """The best of the flows from random starts of both signs. Collective."""
    assert settings.flow is not None
    stepper = Stepper(system, mass, settings.flow)
    notes = journal.resume("flow", start=0, history=None, best=None)
    for notes["start"] in range(notes["start"], settings.starts or 1):  # noqa: B020
        if notes["history"] is None:
            fresh = warm is None or notes["start"] > 0
            u = noise(system.body, settings.seed + notes["start"]) if fresh else np.asarray(warm)
            journal.fields["iterate"] = u = u / math.sqrt(stepper.inner(u, u))
            notes["history"] = {
                "energy": [stepper.energy(u)],
                "norm": [1.0],
                "speed": [],
                "restarts": [],
            }
        history = notes["history"]
        converged = _follow(system, mass, stepper, history, settings, journal)
        value = history["energy"][-1] / history["norm"][-1] ** 2
        if notes["best"] is None or value < notes["best"]["value"]:
            notes["best"] = {"value": value, "converged": converged, "history": history}
            journal.fields["best"] = journal.fields["iterate"] / history["norm"][-1]
        notes["history"] = None
    u = journal.fields["best"]
    journal.close("flow", "iterate", "best")
    sign = math.copysign(1, total(system.comm, system.lumped @ u))
    return Trajectory(temperature=sign * u, epsilon=stepper.epsilon, **notes["best"])


def _follow(
    system: System,
    mass: float,
    stepper: Stepper,
    history: dict[str, list[float]],
    settings: Settings,
    journal: Journal,
) -> bool:
    """Step until the stopping rule fires somewhere other than at a saddle."""
    u = journal.fields["iterate"]
    downhill: np.ndarray | None = None
    while len(history["speed"]) < (settings.max_iterations or MAX_STEPS):
        journal.mark(system.body)
        u, speed = stepper.advance(u)
        history["energy"].append(stepper.energy(u))
        history["norm"].append(math.sqrt(stepper.inner(u, u)))
        history["speed"].append(speed)
        value = history["energy"][-1] / history["norm"][-1] ** 2
        progress.tick(system.comm, f"step {len(history['speed'])}: {value:.7g}, speed {speed:.1e}")
        journal.fields["iterate"] = u
        if speed > stepper.stop:
            continue
        if downhill is None:
            relaxed = Quotient(system, BestLayer(system, mass).relaxed(), "lumped")
            downhill = descend(relaxed, unbiased(system, settings.seed), tolerance=1e-5).temperature
        lower = _escape(stepper, u, downhill)
        if lower is None or len(history["restarts"]) == _MAX_RESTARTS:
            return True
        history["restarts"].append(len(history["speed"]))
        journal.fields["iterate"] = u = lower
    return False


def _escape(stepper: Stepper, u: np.ndarray, downhill: np.ndarray) -> np.ndarray | None:
    """A clearly lower point of the same norm, if u is a saddle.

    The flow slows down near the symmetric solution, and the stopping rule can fire there. The way
    down is the least mode of the problem without the modulus.
    """
    norm = math.sqrt(stepper.inner(u, u))
    energy = stepper.energy(u)
    # What one step gains at the speed that stops the flow is no sign of a saddle.
    best, lowest = None, energy - max(1e-5 * energy, stepper.step * stepper.stop**2)
    for amount in (0, *(sign * 0.7**power for power in range(12) for sign in (1, -1))):
        trial = np.abs(np.abs(u) + amount * norm * downhill)
        size = math.sqrt(stepper.inner(trial, trial))
        if size > 0 and (energy := stepper.energy(trial * norm / size)) < lowest:
            best, lowest = trial * norm / size, energy
    return best
