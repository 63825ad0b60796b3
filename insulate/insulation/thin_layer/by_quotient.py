"""The thin layer for a goal that is a Rayleigh quotient: by the active-set method, or the flow."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.fem.operators import LumpedMass, Operator
from insulate.fem.system import System
from insulate.insulation.response import refuse_sealed_pieces
from insulate.insulation.thin_layer.readings import readings
from insulate.insulation.thin_layer.response import evaluating
from insulate.model.goals import DECAY_RATE, Goal
from insulate.model.insulation import GivenLayer
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.runtime.parallel import count, total
from insulate.settings import Settings
from insulate.solvers.active_set import Descent, least_under
from insulate.solvers.certificate import Certificate
from insulate.solvers.flow_runs import run_flow
from insulate.solvers.multistart import multistart, participation_ratio
from insulate.solvers.thickness_law import BestLayer, LinearLaw, robin_law

_ROUND_OFF = 1e-12  # relative: a layer that is this near to the uniform one is solved only once
# Of the mean thickness. A start that is interpolated leaves such traces on the gap of curved cells,
# and they are too small for the descent to mind.
_CURVED_GAP = 1e-4
_FLOW_GAP = 3.0  # on a gap the flow's temperature is not 0, but a small multiple of epsilon
# A mode is called localised below this share of the participation ratio under the uniform layer.
# The gap of a round body alone stays above it.
_LOCALISED = 0.6
_LOCALISED_NOTE = (
    "This layer keeps about {:.0%} of the body warm, and lets the rest cool sooner than a uniform "
    "layer would. To keep all of it warm, use a heat source or a least thickness."
)


def optimise(
    system: System, settings: Settings, checkpointer: Checkpointer, warm: np.ndarray | None
) -> dict[str, Any]:
    """The fields of the solution. Collective."""
    method = _by_active_set if settings.flow is None else _by_flow
    return _fields(system, system.problem, method(system, settings, checkpointer, warm))


def evaluate(
    system: System,
    problem: Problem,
    layer: GivenLayer | None,
    tol: float | None,
    warm: np.ndarray | None,
) -> dict[str, Any]:
    """The fields of the solution under this layer, or under the uniform one. Collective."""
    even = np.full(len(system.nodes), system.even_thickness(problem.mass))
    thickness = even if layer is None else layer.thickness.ravel()[system.nodes]
    is_uniform = not count(
        system.comm, ~np.isclose(thickness, even, rtol=_ROUND_OFF, atol=0) & (system.weights > 0)
    )
    uniform = _under_uniform(system, problem.mass, tol=tol, start=warm if is_uniform else None)
    minimum = uniform[problem.goal]
    if not is_uniform:
        minimum = least_under(system, robin_law(system, thickness), start=warm, tol=tol)
    found = _Found(
        "given", thickness, minimum, uniform, bare_area=layer.bare_area if layer else None
    )
    return _fields(system, problem, found)


def uniform_value(system: System, mass: float) -> float:
    problem = system.problem
    quotient = least_under(system, _uniform_law(system, mass)).value
    return problem.quotient_goal.value(problem, quotient, system.volume)


@dataclass(frozen=True)
class _Found:
    """What a method hands to `_fields`."""

    method: str
    thickness: np.ndarray
    """The layer's thickness at the surface's vertices."""
    minimum: Descent
    """The least value of the goal's quotient under that layer, with its minimiser."""
    uniform: dict[Goal, Descent]
    starts: int = 1
    proven_global: bool = False
    certificate: Certificate | None = None
    history: dict[str, list[float]] | None = None
    """The figures of each iteration; by default, the quotient along the minimum's descent."""
    bare: np.ndarray | None = None
    """The surface's bare vertices; by default, those of no thickness."""
    bare_area: float | None = None
    """The area that is left bare; by default, the weight of the bare vertices."""


def _by_active_set(
    system: System, settings: Settings, checkpointer: Checkpointer, warm: np.ndarray | None
) -> _Found:
    uniform = _under_uniform(system, system.problem.mass, tol=settings.tol)
    start = uniform[system.problem.goal].temperature
    best = multistart(system, start, warm, settings, checkpointer)
    signs = best.certificate.signs if best.certificate else 1
    thickness, _ = BestLayer(system).thickness(signs * best.descent.temperature[system.nodes])
    if system.body.degree > 1:
        thickness *= thickness > _CURVED_GAP * system.problem.mass / system.area
    search = best.starts, best.proven_global, best.certificate
    return _Found("active-set", thickness, best.descent, uniform, *search)


def _by_flow(
    system: System, settings: Settings, checkpointer: Checkpointer, warm: np.ndarray | None
) -> _Found:
    progress.stage(system.comm, f"flow on {system.body.num_vertices:,} vertices")
    mass, best = system.problem.mass, run_flow(system, settings, warm, checkpointer)
    modulus = np.abs(best.temperature[system.nodes])
    thickness = mass * modulus / total(system.comm, system.weights @ modulus)
    run = best.run
    minimum = Descent(run.eigenvalue, best.temperature, converged=run.converged, history=run.energy)
    # On a coarse mesh epsilon is large, and u may be below it under a thick layer, which is no gap.
    bare = (modulus < _FLOW_GAP * best.epsilon) & (thickness < 0.5 * mass / system.area)
    uniform = _under_uniform(system, mass, LumpedMass(system.lumped_mass))  # as the flow's is
    starts = settings.starts or 1
    return _Found("flow", thickness, minimum, uniform, starts, history=run.history(), bare=bare)


def _under_uniform(
    system: System,
    mass: float,
    denominator: Operator | None = None,
    tol: float | None = None,
    start: np.ndarray | None = None,
) -> dict[Goal, Descent]:
    """The least quotient of each reported goal, under this mass spread evenly."""
    law = _uniform_law(system, mass)
    return {
        goal: least_under(system, law, denominator or system.denominator(goal), start, tol)
        for goal in dict.fromkeys([DECAY_RATE, system.problem.quotient_goal])
    }


def _uniform_law(system: System, mass: float) -> LinearLaw:
    law = robin_law(system, system.even_thickness(mass))
    leaks = (law.energy.conductance > 0) | law.energy.dirichlet
    refuse_sealed_pieces(system.problem, system.nodes[leaks])
    return law


def _fields(system: System, problem: Problem, found: _Found) -> dict[str, Any]:
    body, goal, minimum = system.body, problem.quotient_goal, found.minimum
    thickness = found.thickness * (system.weights > 0)
    minima: dict[Goal, Descent] = {goal: minimum}
    if goal is not DECAY_RATE:  # every result gives the decay rate too
        law = robin_law(system, thickness)
        minima[DECAY_RATE] = least_under(system, law, system.mass_matrix, minimum.temperature)
    values = {}
    for each in dict.fromkeys([DECAY_RATE, goal]):
        own, uniform = float(minima[each].value), float(found.uniform[each].value)
        values[each.quantity.key] = each.value(problem, own, system.volume)
        values[each.quantity.uniform_key] = each.value(problem, uniform, system.volume)
    amplitude = goal.amplitude(problem, minimum.value)

    bare = (thickness == 0 if found.bare is None else found.bare) & (system.weights > 0)
    bare_area = found.bare_area
    if bare_area is None:
        bare_area = float(total(system.comm, system.weights @ bare))

    failure = None
    if stalled := [d for d in (*minima.values(), *found.uniform.values()) if not d.converged]:
        failure = f"the solver did not converge in {stalled[0].iterations} iterations. "
        if found.method != "given" and stalled[0] is minimum:
            failure += "Allow more with max_iterations (--max-iterations), or mesh the body with "
        else:  # a linear solve, which that limit does not bind
            failure += "Mesh the body with "
        failure += "better cells."
    notes = list(body.traits.notes)
    if found.method != "given" and not goal.convex:
        share = participation_ratio(system, minimum.temperature)
        if share < _LOCALISED * participation_ratio(system, found.uniform[goal].temperature):
            notes.append(_LOCALISED_NOTE.format(share))

    fields: dict[str, Any] = {}
    if problem.states_temperatures:
        with evaluating(system, problem.mass) as evaluator:
            layer = evaluator.equation.boundary.layer_of([system.on_vertices(thickness)])
            fields = readings(evaluator, evaluator.under(layer), known=values)
    if (proof := found.certificate) is not None:
        fields |= {"lower_bound": proof.lower_bound, "proof": proof.record()}
        notes += [f"The proof stopped short, since {proof.stop}."] * (proof.stop is not None)
    return fields | {
        "temperature": body.function(amplitude * minimum.temperature, "temperature"),
        "thickness": body.function(system.on_vertices(thickness), "thickness"),
        "gap": body.function(system.on_vertices(bare | system.kept_bare), "gap"),
        "values": values | fields.get("values", {}),
        "mesh_eigenvalue": values["eigenvalue"],
        "bare_fraction": (bare_area + system.kept_bare_area) / system.surface,
        "has_gap": bare_area > 0,
        "volume": system.volume,
        "surface": system.surface,
        "method": found.method,
        "converged": failure is None,
        "iterations": minimum.iterations,
        "starts": found.starts,
        "proven_global": found.proven_global,
        "failure": failure,
        "history": found.history or {"energy": [float(value) for value in minimum.history]},
        "energy": float(minimum.value * amplitude**2),
        "notes": notes + fields.get("notes", []),
    }
