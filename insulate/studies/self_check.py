"""What every answer has to satisfy before it is returned. All of it is collective.

The checks read the finished solution, and compare it with the request and with the laws of heat
conduction. Each allows only for the error of the mesh and of the solvers.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from insulate.errors import CheckFailed
from insulate.fem.boundary import Boundary
from insulate.insulation.faces import by_facet
from insulate.insulation.readings import SHORT_CIRCUIT
from insulate.insulation.resolved.by_faces import OVERSTEP
from insulate.insulation.resolved.naming import Naming
from insulate.insulation.resolved.true_faces import TrueFaces
from insulate.mesh import simplex
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.named_faces import surface_tags
from insulate.mesh.geometry.sampling import on_surface
from insulate.mesh.geometry.surface import sides_round
from insulate.mesh.simplex import unit
from insulate.model.answer import Answer
from insulate.model.coat import Coat
from insulate.model.goals import GOALS
from insulate.model.insulation import INSULANT_CONDUCTIVITY
from insulate.model.problem import Problem
from insulate.model.solution import STEADY, Solution
from insulate.runtime import progress
from insulate.runtime.parallel import combine, count, greatest, least, total
from insulate.studies.given_layer import Table, Thickness, from_table

_EXACT = 1e-6  # relative, for what is right but for round-off and the traces left on a gap
_JACKET = 0.05  # of the thickness: the facets of the jacket are flat, and so cut corners
_OFF_THE_FACE = 1e-3  # of the thickness: where a ray starts, so that it misses its own facet
_BALANCE = 1e-4  # of the heat that flows
_NO_FLOW = 1e-10  # of the heat that the body could conduct: below this, a flow is round-off
# Of the range of the given temperatures. Obtuse cells overshoot a little. Polynomials overshoot
# more where two held faces meet at different temperatures, and at a few of a coat's slivers.
_OVERSHOOT, _CURVED_OVERSHOOT = 0.02, 0.15
_ISOLATED = 2e-3  # the share of the vertices that counts as a few
_TEMPERATURES = ("mean_temperature", "worst_temperature", "least_jacket", "greatest_jacket")


@dataclass(frozen=True)
class Request:
    """The insulant as it was asked for, before any model has seen it."""

    mass: float | None = None
    """The mass, or None where it follows from a thickness or from a target."""
    thickness: Thickness | None = None
    bounds: tuple[float, float] = (0.0, np.inf)

    @classmethod
    def of(cls, problem: Problem) -> "Request":
        """The request for the best layer of the problem's mass."""
        return cls(problem.mass, bounds=cls.bounds_of(problem))

    @staticmethod
    def bounds_of(problem: Problem) -> tuple[float, float]:
        """The range that holds on every face. Confines may cut any coat thinner."""
        low, high = problem.insulation.bounds
        if problem.has_face_bounds:
            lows, highs = zip(*problem.bounds_by_tag().values(), strict=True)
            low, high = min(lows) * (1 - OVERSTEP), max(highs) * (1 + OVERSTEP)
        return 0.0 if problem.confinement else low, high


def check(found: Solution, request: Request) -> None:
    """Raise `CheckFailed` on every rank if the solution cannot be right."""
    solution = Answer.of(found)
    _check_volume(solution, request)
    _check_bounds(solution, request.bounds)
    if request.mass is None and request.thickness is not None:
        _check_thickness(solution, request.thickness)
    _check_balance(solution)
    _check_temperatures(solution)
    _check_gain(solution)


def _check_volume(solution: Answer, request: Request) -> None:
    """The mass that is reported is the one asked for, and the fields hold that much."""
    asked, words = solution.mass if request.mass is None else request.mass, progress.wording()
    laid = [(solution.mass, _EXACT)]
    if solution.coat is not None:
        problem, share = solution.problem, solution.problem.insulation.noise(solution.problem)
        jacket = np.isin(surface_tags(solution.coat.body), Naming(problem).jacket)
        # Flat cells miss the volume of a bore, or of a space, that they fill.
        if not count(problem.body.comm, jacket) or problem.confinement:
            share += TrueFaces(problem.body).volume / _insulant_conductivity(problem) / asked
        coats = filter(None, (solution.coat, solution.uniform_coat))
        laid += [(_mass(solution.problem, coat), share) for coat in coats]
    elif _has_exact_field(solution, request):
        boundary, layer = _layer(solution)
        mass = float(total(solution.body.comm, boundary.weights[boundary.layer] @ layer))
        # The bounds may keep a layer from making up for the area that flat facets lack.
        lacking = abs(boundary.area / solution.covered_area - 1) if solution.covered_area else 0
        laid.append((mass, _EXACT + 2 * lacking))
    for mass, share in laid:
        if not abs(mass - asked) <= share * asked:
            fault = f"its insulant has {words.amount(mass)}, in place of {words.amount(asked)}"
            raise CheckFailed("volume", fault, mass, asked)


def _has_exact_field(solution: Answer, request: Request) -> bool:
    """Whether a thin layer's field integrates to its mass.

    The field of a layer by surfaces only conducts as the layer does. A formula's mass may come from
    curved cells, and its field then only samples it.
    """
    is_sampled = request.mass is None and solution.covered_area and callable(request.thickness)
    return not (is_sampled or isinstance(request.thickness, Mapping))


def _mass(problem: Problem, coat: Coat) -> float:
    volume = total(coat.body.comm, coat.body.cell_volumes() @ coat.cells)
    return float(volume / _insulant_conductivity(problem))


def _insulant_conductivity(problem: Problem) -> float:
    """A coat's real lengths and volumes are this times the model's."""
    return problem.conditions()[INSULANT_CONDUCTIVITY.name]


def _layer(solution: Answer) -> tuple[Boundary, np.ndarray]:
    """The thickness at each entry of the boundary that takes the layer."""
    boundary = Boundary(solution.problem)
    if not boundary.covered:
        return boundary, np.zeros(0)
    return boundary, boundary.layer_of([each.x.array for each in solution.thickness_by_exposure()])


def _check_bounds(solution: Answer, bounds: tuple[float, float]) -> None:
    if bounds == (0, np.inf):
        return
    (low, high), layer, comm = bounds, _layer(solution)[1], solution.body.comm
    if not (thinnest := least(comm, layer)) >= (1 - _EXACT) * low:
        raise _wrong_thickness("its least thickness", thinnest, "at least ", low)
    if not (thickest := greatest(comm, layer)) <= (1 + _EXACT) * high:
        raise _wrong_thickness("its greatest thickness", thickest, "at most ", high)


def _wrong_thickness(what: str, found: float, relation: str, asked: float) -> CheckFailed:
    text = progress.wording().thickness
    fault = f"{what} is {text(found)}, and {relation}{text(asked)} was asked for"
    return CheckFailed("thickness", fault, found, asked)


def _check_thickness(solution: Answer, thickness: Thickness) -> None:
    """The field is as given, and so is the distance of a coat's jacket from the body."""
    body, facets = solution.body, solution.body.facets(solution.problem.surface_parts()[0])
    if isinstance(thickness, str | os.PathLike):
        thickness = from_table(body, Path(thickness), "thickness")
    if (given := _given(solution, thickness)) is None:
        return
    # Where two faces meet, a vertex may take any thickness between theirs.
    ends = np.full((len(body.points), 2), -np.inf)
    np.maximum.at(ends, facets, np.stack([-given, given], axis=-1))
    ends = combine(body.index_map, ends, "max")[: body.owned]
    is_covered = np.isfinite(ends[:, 1])
    laid = solution.thickness.x.array[: body.owned][is_covered]
    is_free = solution.problem.confinement is None
    nearest = np.clip(laid, -ends[is_covered, 0] * is_free, ends[is_covered, 1])
    thickest, misfits = greatest(body.comm, given), np.nan_to_num(abs(laid - nearest), nan=np.inf)
    if (worst := greatest(body.comm, misfits)) > _EXACT * (
        thickest + solution.problem.insulation.film
    ):
        found, asked = (greatest(body.comm, each[misfits == worst]) for each in (laid, nearest))
        raise _wrong_thickness("its thickness at one point", found, "", asked)
    if solution.coat is not None:
        _check_jacket(solution.problem, solution.coat, given)


def _given(solution: Answer, thickness: Thickness) -> np.ndarray | None:
    """The thickness at each corner of each covered facet. None if a file's jacket decides it."""
    body, sides = solution.body, solution.problem.surface_parts()[0]
    facets = body.facets(sides)
    if isinstance(thickness, Mapping):
        return by_facet(body, sides, thickness)
    if isinstance(thickness, Table) and thickness.jacket is not None:
        return None
    if callable(thickness):
        return on_surface(body, thickness, "the thickness")[facets]
    return np.full(facets.shape, thickness, dtype=float)


def _check_jacket(problem: Problem, coat: Coat, given: np.ndarray) -> None:
    """On average, the coat fills the columns that were asked for, and reaches no further."""
    body, both, ratio = problem.body, coat.body, _insulant_conductivity(problem)
    sides = problem.surface_parts()[0][is_coated := given.any(axis=1)]
    facets, areas = body.facets(sides), body.facet_shares(sides).sum(axis=1)
    normals = unit(simplex.area_vectors(body.points, facets))
    # A ray from a facet's very middle may pass between two of the jacket's, on a regular mesh.
    weights = np.sqrt([11, 13, 17][: body.dim])
    asked = ratio * given[is_coated] @ weights / weights.sum()
    starts = (
        weights / weights.sum() @ body.points[facets] + _OFF_THE_FACE * asked[:, None] * normals
    )
    asked = np.minimum(asked, Surface.of(body, body.boundary).first_hit(starts, normals)[0])
    outline, naming = Surface.of(both, sides_round(both, coat.cells)), Naming(problem)
    laid, hit = outline.first_hit(starts, normals)
    is_flush = np.isin(outline.patch.tags[hit], naming.flush)
    laid = np.select([np.isinf(laid), is_flush], [0, asked], np.minimum(laid, asked))
    found, wanted, area = total(body.comm, [areas @ laid, areas @ asked, ratio * areas.sum()])
    if not (found >= (1 - _JACKET) * wanted or problem.confinement):
        raise _wrong_thickness("its mean thickness", found / area, "", wanted / area)

    jacket = both.surface_sides[np.isin(surface_tags(both), naming.jacket)]
    distances = Surface.of(body, sides).distance(both.points[both.facets(jacket)].mean(axis=1))
    areas, thickest = both.facet_shares(jacket).sum(axis=1), greatest(body.comm, given)
    found, area = total(body.comm, [areas @ distances, ratio * areas.sum()])
    if not found <= (1 + _JACKET) * thickest * area:
        raise _wrong_thickness("its jacket's mean distance", found / area, "at most ", thickest)


def _check_balance(solution: Answer) -> None:
    """The faces give off what is supplied inside the body, or at the start what it loses."""
    if not abs(lost := solution.values.get("energy_imbalance", 0.0)) <= _BALANCE:
        fault = f"its time steps lose a share {lost:.1e} of the heat"
        raise CheckFailed("heat balance", fault, lost, 0.0)
    if solution.heat_by_face is None:
        return
    problem, flows = solution.problem, list(solution.heat_by_face.values())
    leaving, through, noise = sum(flows), sum(map(abs, flows)), _least_flow(solution)
    if supplies := _supplies(solution):
        supplied = min(supplies, key=lambda each: abs(each - leaving))
        through += sum(map(abs, _powers(solution)))
        if not abs(leaving - supplied) <= _BALANCE * through + noise:
            raise _unbalanced(leaving, supplied)
    is_flowing = problem.is_driven and _BALANCE * through > noise
    if is_flowing and not abs(solution.imbalance or 0) <= _BALANCE:
        raise _unbalanced(leaving, leaving + (solution.imbalance or 0) * through)


def _unbalanced(leaving: float, supplied: float) -> CheckFailed:
    text = partial(progress.wording().value, GOALS["heat_loss"])
    fault = f"its faces add up to the {text(leaving)}, and the supply to the {text(supplied)}"
    return CheckFailed("heat balance", fault, leaving, supplied)


def _powers(solution: Answer) -> list[float]:
    """The powers of the heaters, the pads and an even source."""
    problem = solution.problem
    powers = [*(each.power for each in problem.heaters), *(each.value for each in problem.pads)]
    is_even = problem.source is not None and not callable(problem.source)
    return [*powers, problem.source * solution.volume] if is_even else powers


def _supplies(solution: Answer) -> list[float]:
    """What the faces have to give off, if that is known apart from them.

    Held regions and uneven sources supply the heat loss, where no face adds to it. An extrapolated
    loss is not that of any mesh, so the values of the meshes count too.
    """
    problem = solution.problem
    if problem.is_driven and not (callable(problem.source) or problem.held_regions):
        return [sum(_powers(solution), 0.0)]
    if any(each.supplies for each in problem.surface_conditions):
        return []
    key = "heat_loss" if problem.is_driven else "initial_heat_loss"
    if key not in solution.values:
        return []
    return [each[key] for each in (solution.values, *solution.levels) if key in each]


def _least_flow(solution: Answer) -> float:
    """A flow of heat that is lost in the round-off of the temperatures."""
    problem = solution.problem
    conductivity = max(problem.given_conductivities())
    temperature = max(map(abs, problem.given_temperatures()), default=0.0)
    return _NO_FLOW * conductivity * temperature * solution.surface**2 / solution.volume


def _check_temperatures(solution: Answer) -> None:
    """With no heater, the maximum principle keeps the steady state within the given range.

    A flux that is not linear may bring heat of its own, as sunshine does.
    """
    problem, comm = solution.problem, solution.body.comm
    is_passive = all(each.is_linear for each in problem.surface_conditions)
    if not (problem.is_driven and is_passive) or problem.is_heated:
        return
    fields = [solution.more_fields.get(STEADY, solution.actual_temperature)]
    if solution.coat is not None:
        fields.append(solution.coat.fields.get(STEADY, solution.coat.actual(problem.goal)))
    reported = [solution.values[key] for key in _TEMPERATURES if key in solution.values]
    found = np.concatenate([reported, *(each.x.array for each in fields if each is not None)])
    found = np.where(np.isnan(found), np.inf, found)
    given = problem.given_temperatures()
    low, high = min(given), max(given)
    slack = _EXACT * max(abs(low), abs(high))
    astray = count(comm, abs(found - found.clip(low, high)) > _OVERSHOOT * (high - low) + slack)
    is_isolated = astray <= _ISOLATED * count(comm, np.ones(len(found)))
    is_excused = solution.coat is not None and (is_isolated or SHORT_CIRCUIT in solution.notes)
    share = _CURVED_OVERSHOOT if is_excused or solution.covered_area is not None else _OVERSHOOT
    for extreme in (least(comm, found), greatest(comm, found)):
        limit = min(max(extreme, low), high)
        if abs(extreme - limit) > share * (high - low) + slack:
            text = partial(progress.wording().value, GOALS["worst_temperature"])
            fault = (
                f"with no heater it has the {text(extreme)}, and the given temperatures allow only "
                f"the {text(limit)}"
            )
            raise CheckFailed("temperature range", fault, extreme, limit)


def _check_gain(solution: Answer) -> None:
    """The paper's flow is exempt, since it lowers a regularised energy and not the goal itself."""
    goal = solution.problem.goal
    uniform = solution.values.get(goal.quantity.uniform_key)
    if solution.method in ("given", "flow") or not solution.converged or uniform is None:
        return
    # Both values of a resolved coat are those of one envelope, on which they were compared.
    error = 0.0 if solution.coat else 2 * (solution.error_estimate or 0)
    if not solution.gain >= -max(error, _EXACT):
        text = progress.wording().value
        fault = (
            f"the best layer has the {text(goal, solution.value)}, which is worse than the uniform "
            f"layer's {text(goal, uniform)}"
        )
        raise CheckFailed("gain", fault, solution.value, uniform)
