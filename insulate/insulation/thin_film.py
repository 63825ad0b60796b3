"""The paper's model: the layer is not meshed, and is the Robin condition (r + l) du/dn + u = 0."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.errors import InputError
from insulate.fem.operators import LumpedMass, Operator
from insulate.fem.system import System, layer_area
from insulate.insulation import thin_film_error
from insulate.mesh.pieces import pieces
from insulate.model.goals import DECAY_RATE, Goal, reported_with
from insulate.model.insulation import GivenLayer, Insulation, MassRange, scale_to
from insulate.model.problem import Problem
from insulate.model.scales import Scales
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import greatest, least, total
from insulate.settings import Settings
from insulate.solvers.active_set import Descent, least_under
from insulate.solvers.flow_runs import run_flow
from insulate.solvers.multistart import multistart, participation_ratio
from insulate.solvers.thickness_law import BestLayer, SurfaceEnergy, robin_law

_FLOW_GAP = 3.0  # on a gap the flow's temperature is not 0, but a small multiple of epsilon
# A mode is called localised below this share of the participation ratio under the uniform layer.
# The gap of a round body alone stays above it.
_LOCALISED = 0.6
_LOCALISED_NOTE = (
    "This layer keeps about {:.0%} of the body warm, and lets the rest cool sooner than a uniform "
    "layer would. To keep all of it warm, use a heat source or a least thickness."
)


class ThinFilm(Insulation):
    """The mass is the integral of the thickness l over the body's own surface."""

    name = "thin"

    def mass_range(self, problem: Problem, area: float | None = None) -> MassRange:
        area = area or layer_area(problem)
        low, high = self.bounds
        return MassRange(low * area, high * area, area)

    def optimise(
        self,
        problem: Problem,
        settings: Settings,
        checkpointer: Checkpointer | None = None,
        warm: np.ndarray | None = None,
    ) -> Solution:
        began = time.perf_counter()
        with System(problem) as system:
            self.require_mass(self.mass_range(problem, system.area))  # before any solve
            method = _by_active_set if settings.flow is None else _by_flow
            found = method(system, settings, checkpointer or Checkpointer(), warm)
            return _solution(system, problem, found, began)

    def evaluate(
        self, problem: Problem, layer: GivenLayer | None = None, rescale: bool = False
    ) -> Solution:
        began = time.perf_counter()
        with System(problem) as system:
            thickness = np.full(len(system.nodes), self.mass / system.area)
            if layer is not None:
                thickness, mass = layer.thickness[system.nodes], layer.mass
                if mass is None:
                    mass = float(total(system.comm, system.weights @ thickness))
                if rescale:
                    thickness = thickness * scale_to(self.mass, mass)
                else:
                    problem = problem.with_mass(mass)
            robin, uniform = robin_law(system, thickness), _under_uniform(system, problem.mass)
            minimum = uniform[problem.goal] if layer is None else least_under(system, robin)
            found = _Found(
                "given", thickness, minimum, uniform, bare_area=layer.bare_area if layer else None
            )
            return _solution(system, problem, found, began)

    def in_physical_units(
        self, solution: Solution, scales: Scales
    ) -> tuple[dict[str, Any], list[str]]:
        body, cover = solution.body, thin_film_error.CoveredSurface.of(solution.problem)
        thickness = solution.thickness.x.array[: body.owned][cover.areas > 0] * scales.millimetres
        mean = solution.mass / float(total(body.comm, cover.areas.sum())) * scales.millimetres
        loss, volume = thin_film_error.errors(solution, cover, scales)
        figures = {
            "thickness_mm": {
                "least": least(body.comm, thickness),
                "mean": mean,
                "greatest": greatest(body.comm, thickness),
            },
            "uniform_thickness_mm": mean,
            "thin_film_error": loss,
            "thin_film_volume_error": volume,
        }
        return figures, thin_film_error.warnings(solution, scales, loss, volume)

    def greatest_valid_mass(self, problem: Problem, scales: Scales) -> tuple[float, str]:
        return thin_film_error.thin_enough(problem, scales), (
            "the layer is too thick for the thin-film model, beside the body's size or curvature. "
            f"Errors may exceed {thin_film_error.LIMIT:.0%}."
        )

    def rows(self, physical: dict[str, Any]) -> list[tuple[str, str]]:
        return [("Thin-film model", f"off by about {100 * physical['thin_film_error']:.2g}%")]


@dataclass(frozen=True)
class _Found:
    """What a method hands to `_solution`."""

    method: str
    thickness: np.ndarray
    """At the surface's vertices."""
    minimum: Descent
    """Of the goal's quotient, under that layer."""
    uniform: dict[Goal, Descent]
    starts: int = 1
    proven_global: bool = False
    history: dict[str, list[float]] | None = None
    """By default, the quotient at each iterate of the minimum's descent."""
    bare: np.ndarray | None = None
    """The surface's bare vertices; by default, those of no thickness."""
    bare_area: float | None = None
    """By default, the weight of those vertices."""


def _by_active_set(
    system: System, settings: Settings, checkpointer: Checkpointer, warm: np.ndarray | None
) -> _Found:
    uniform = _under_uniform(system, system.problem.mass)
    start = uniform[system.problem.goal].temperature
    best = multistart(system, start, warm, settings, checkpointer)
    thickness, _ = BestLayer(system).thickness(best.descent.temperature[system.nodes])
    return _Found("active-set", thickness, best.descent, uniform, best.starts, best.proven_global)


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
    system: System, mass: float, denominator: Operator | None = None
) -> dict[Goal, Descent]:
    """The least quotient of each reported goal, under this mass spread evenly."""
    law = robin_law(system, mass / system.area)
    if system.condition_facets:
        _refuse_sealed_pieces(system, law.energy)
    return {
        goal: least_under(system, law, denominator or system.denominator(goal))
        for goal in reported_with(system.problem.goal)
    }


def _refuse_sealed_pieces(system: System, robin: SurfaceEnergy) -> None:
    piece, number = pieces(system.body, np.zeros(system.body.owned))
    leaks = piece[system.nodes[(robin.conductance > 0) | robin.dirichlet]]
    if sealed := np.count_nonzero(total(system.comm, np.bincount(leaks, minlength=number)) == 0):
        raise InputError(
            f"the adiabatic surfaces enclose {sealed} of the body's {number} pieces, from which no "
            "heat can ever leave"
        )


def _solution(system: System, problem: Problem, found: _Found, began: float) -> Solution:
    body, goal, minimum = system.body, problem.goal, found.minimum
    thickness = found.thickness * (system.weights > 0)
    minima = {goal: minimum}
    if goal is not DECAY_RATE:  # every result gives the decay rate too
        law = robin_law(system, thickness)
        minima[DECAY_RATE] = least_under(system, law, system.mass_matrix, minimum.temperature)
    values = {}
    for each in reported_with(goal):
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

    return Solution(
        problem,
        body.function(amplitude * minimum.temperature, "temperature"),
        body.function(system.on_vertices(thickness), "thickness"),
        body.function(system.on_vertices(bare | system.kept_bare), "gap"),
        values=values,
        mesh_eigenvalue=values["eigenvalue"],
        bare_fraction=(bare_area + system.kept_bare_area) / system.surface,
        has_gap=bare_area > 0,
        volume=system.volume,
        surface=system.surface,
        method=found.method,
        converged=failure is None,
        iterations=minimum.iterations,
        starts=found.starts,
        proven_global=found.proven_global,
        failure=failure,
        history=found.history or {"energy": [float(value) for value in minimum.history]},
        energy=float(minimum.value * amplitude**2),
        seconds={"solve": time.perf_counter() - began},
        notes=notes,
    )
