"""One problem on one mesh, by either method, or for a layer that is given."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from insulate.errors import InputError
from insulate.fem.system import System
from insulate.mesh.pieces import pieces
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import count, total
from insulate.solvers.active_set import Descent, descend
from insulate.solvers.gradient_flow import run_flow
from insulate.solvers.multistart import search, warm_share
from insulate.solvers.rayleigh_quotient import Norm, Quotient
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal
from insulate.solvers.thickness_law import BestLayer, Layer, given_layer

# On a gap the flow's temperature is not 0 but a small multiple of epsilon.
_FLOW_GAP = 3.0
_ONE_PART = 0.6  # of the share of the body that the uniform layer's slowest mode fills
_ONLY_A_PART = (
    "This layer keeps about {:.0%} of the body warm, and lets the rest cool sooner than a uniform "
    "layer would. To keep all of it warm, use a heat source or a least thickness."
)


def solve_on_mesh(
    problem: Problem, settings: Settings, journal: Journal, warm: np.ndarray | None = None
) -> Solution:
    """The best layer on the problem's own mesh. Collective."""
    began = time.perf_counter()
    with System(problem) as system:
        system.check_mass(problem.mass)
        method = _by_active_set if settings.flow is None else _by_flow
        solution = method(system, settings, journal, warm)
    solution.seconds["solve"] = time.perf_counter() - began
    return solution


def evaluate_on_mesh(
    problem: Problem, thickness: np.ndarray | None, rescale: bool = False, mass: float | None = None
) -> Solution:
    """The performance of a thickness at the owned vertices, or else of the uniform layer.

    The thickness sets the problem's mass or, with ``rescale``, is scaled to it. ``mass`` is that of
    a layer that the values at the vertices only stand for. Collective.
    """
    began = time.perf_counter()
    with System(problem) as system:
        layer = given_layer(system, problem.mass / system.area)
        if thickness is not None:
            layer = given_layer(system, thickness[system.nodes])
            if mass is None:
                mass = float(total(system.comm, system.weights @ layer.thickness))
            if rescale:
                layer = given_layer(system, layer.thickness * scale_to(problem.mass, mass))
            else:  # a problem's mass is positive, and this much is as good as none
                system.problem = replace(problem, mass=mass or 1e-30 * system.volume)
        uniform = _uniform(system)
        found = uniform[-1] if thickness is None else slowest(system, layer, _goal(problem))
        solution = _solution(system, "given", layer, found, uniform)
    solution.seconds["solve"] = time.perf_counter() - began
    return solution


def scale_to(wanted: float | None, mass: float) -> float:
    """The factor that gives a layer of this mass the one that is wanted, if any is."""
    if wanted is not None and mass == 0:
        raise InputError("the thickness is zero everywhere, and cannot be scaled to a mass")
    return 1.0 if wanted is None else wanted / mass


def slowest(
    system: System, layer: Layer, norm: Norm = "consistent", start: np.ndarray | None = None
) -> Descent:
    """The least quotient under a layer that does not adapt. Collective."""
    start = np.ones(system.body.owned) if start is None else start
    found = descend(Quotient(system, layer, norm), start)
    if (
        not np.isfinite(found.value)
        and count(system.comm, layer.pinned) == system.body.num_vertices
    ):
        raise InputError("every vertex of the mesh lies on a bare surface: use a smaller size")
    found.temperature *= np.copysign(1, total(system.comm, system.lumped @ found.temperature))
    return found


def _goal(problem: Problem) -> Norm:
    return "consistent" if problem.source is None else "integral"


def _uniform(system: System, norm: Norm = "consistent") -> list[Descent]:
    """The uniform layer's decay and, with a source, its steady state."""
    layer = given_layer(system, system.problem.mass / system.area)
    if system.problem.insulated:
        _refuse_sealed_pieces(system, layer)
    heated = [] if system.problem.source is None else [slowest(system, layer, "integral")]
    return [slowest(system, layer, norm), *heated]


def _refuse_sealed_pieces(system: System, layer: Layer) -> None:
    piece, number = pieces(system.body, np.zeros(system.body.owned))
    leaks = piece[system.nodes[(layer.conductance > 0) | layer.pinned]]
    if sealed := np.count_nonzero(total(system.comm, np.bincount(leaks, minlength=number)) == 0):
        raise InputError(
            f"the insulated surfaces enclose {sealed} of the body's {number} pieces, from which no "
            "heat can ever leave"
        )


def _by_active_set(
    system: System, settings: Settings, journal: Journal, warm: np.ndarray | None
) -> Solution:
    mass = system.problem.mass
    uniform = _uniform(system)
    found = search(system, mass, uniform[-1].temperature, warm, settings, journal)
    layer = BestLayer(system, mass).exactly_at(found.descent.temperature[system.nodes])
    layer = given_layer(system, layer.thickness)
    details: dict[str, Any] = {"starts": found.starts, "proven_global": found.proven}
    return _solution(system, "active-set", layer, found.descent, uniform, **details)


def _by_flow(
    system: System, settings: Settings, journal: Journal, warm: np.ndarray | None
) -> Solution:
    mass = system.problem.mass
    progress.stage(system.comm, f"flow on {system.body.num_vertices:,} vertices")
    flow = run_flow(system, mass, settings, warm, journal)
    warmth = np.abs(flow.temperature[system.nodes])
    layer = given_layer(system, mass * warmth / total(system.comm, system.weights @ warmth))
    found = Descent(flow.value, flow.temperature, converged=flow.converged)
    found.history = flow.history["energy"]
    # A thick layer is cold on a coarse mesh, where epsilon is large, and yet no gap.
    thin = (warmth < _FLOW_GAP * flow.epsilon) & (layer.thickness < 0.5 * mass / system.area)
    details = {"starts": settings.starts or 1, "history": flow.history}
    return _solution(system, "flow", layer, found, _uniform(system, "lumped"), thin, **details)


def _solution(
    system: System,
    method: str,
    layer: Layer,
    found: Descent,
    uniform: list[Descent],
    bare: np.ndarray | None = None,
    **details: Any,
) -> Solution:
    problem, body = system.problem, system.body
    bare = (layer.thickness == 0 if bare is None else bare) & (system.weights > 0)
    decay, temperature = found, found.temperature
    if problem.source is not None:
        decay = slowest(system, layer, start=temperature)
        temperature = temperature * problem.source / found.value
        details["mean_temperature"] = float(problem.source / (found.value * system.volume))
        details["uniform_mean_temperature"] = float(
            problem.source / (uniform[-1].value * system.volume)
        )
    details.setdefault("history", {"energy": [float(value) for value in found.history]})
    stalled = [item for item in (found, decay, *uniform) if not item.converged]
    if stalled:
        details["failure"] = (
            f"the solver did not converge in {stalled[0].iterations} iterations. Allow more with "
            "max_iterations (--max-iterations), or mesh the body with better cells."
        )
    notes = list(body.traits.notes)
    if method != "given" and problem.source is None:
        share = warm_share(system, temperature)
        if share < _ONE_PART * warm_share(system, uniform[0].temperature):
            notes.append(_ONLY_A_PART.format(share))
    gap = system.on_vertices(bare | system.kept_bare)
    return Solution(
        problem,
        body.function(temperature, "temperature"),
        body.function(system.on_vertices(layer.thickness), "thickness"),
        body.function(gap, "gap"),
        method,
        eigenvalue=float(decay.value),
        mesh_eigenvalue=float(decay.value),
        uniform_eigenvalue=float(uniform[0].value),
        bare_fraction=float(total(system.comm, system.weights @ bare) + system.bare_area)
        / system.surface,
        has_gap=bool(count(system.comm, bare)),
        volume=float(system.volume),
        surface=system.surface,
        converged=not stalled,
        iterations=found.iterations,
        notes=notes,
        **details,
    )
