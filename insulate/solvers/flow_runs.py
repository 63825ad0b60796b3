"""Running the paper's flow: from random starts, with checkpoints, and on past any saddle."""

import math
from dataclasses import dataclass, field

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.fem.system import System
from insulate.mesh.geometry.sampling import noise
from insulate.runtime import progress
from insulate.runtime.parallel import total
from insulate.settings import Settings
from insulate.solvers.gradient_flow import GradientFlow
from insulate.solvers.saddle_escape import SaddleEscape
from insulate.solvers.watching import report_mode

MAX_STEPS = 5000
"""A safeguard: with the paper's parameters, the flow takes some tens or hundreds."""


@dataclass
class Run:
    """The flow from one start."""

    iterate: np.ndarray
    energy: list[float]
    """J of each iterate."""
    norm: list[float]
    """The norm of each iterate."""
    speed: list[float] = field(default_factory=list)
    """The speed of each step."""
    restarts: list[int] = field(default_factory=list)
    """The steps after which it left a saddle."""
    converged: bool = False

    @property
    def eigenvalue(self) -> float:
        return self.energy[-1] / self.norm[-1] ** 2

    def history(self) -> dict[str, list[float]]:
        return {name: getattr(self, name) for name in ("energy", "norm", "speed", "restarts")}


@dataclass
class FlowState(State):
    key = "flow"

    finished: int = 0
    """The number of starts that are done."""
    running: Run | None = None
    best: Run | None = None


@dataclass(frozen=True)
class BestRun:
    run: Run
    temperature: np.ndarray
    """The run's last iterate, with unit norm and a positive mean."""
    epsilon: float


def run_flow(
    system: System, settings: Settings, warm: np.ndarray | None, checkpointer: Checkpointer
) -> BestRun:
    """The best of the flows from ``warm``, and from noise of both signs. Collective."""
    assert settings.flow is not None
    flow = GradientFlow(system, settings.flow)
    escape = SaddleEscape(system, flow, settings.seed) if settings.flow.escape else None
    limit = settings.max_iterations or MAX_STEPS

    def until_it_stops(run: Run) -> bool:
        """Take steps until the flow stops. Returns False if the limit on steps comes first."""
        for u, speed in flow.iterates(run.iterate):
            if len(run.speed) >= limit:
                return False
            checkpointer.save_if_due(system.body)  # so a resumed run always has a step to take
            run.iterate = u
            run.energy.append(flow.energy(run.iterate))
            run.norm.append(flow.norm(run.iterate))
            run.speed.append(speed)
            report_mode(system, len(run.speed), run.eigenvalue, np.abs(u))
            progress.tick(
                system.comm, f"step {len(run.speed)}: {run.eigenvalue:.7g}, speed {speed:.1e}"
            )
        return True

    with checkpointer.track(FlowState()) as state:
        while state.finished < (settings.starts or 1):
            if state.running is None:
                u = noise(system.body, settings.seed + state.finished)
                u = u if warm is None or state.finished else warm
                u = u / flow.norm(u)
                state.running = Run(u, [flow.energy(u)], [1.0])
            run = state.running
            while until_it_stops(run):
                lower = escape.lower_point(run.iterate) if escape else None
                if lower is None:
                    run.converged = True
                    break
                run.restarts.append(len(run.speed))
                run.iterate = lower
            if state.best is None or run.eigenvalue < state.best.eigenvalue:
                state.best = run
            state.finished, state.running = state.finished + 1, None

    assert state.best is not None
    u = state.best.iterate
    sign = math.copysign(1, total(system.comm, system.lumped_mass @ u))
    return BestRun(state.best, sign * u / flow.norm(u), flow.epsilon)
