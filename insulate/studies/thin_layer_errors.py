"""The error of each figure of a thin layer's solution, from its mesh and from its model.

Each error is measured by evaluating the same layer again and comparing the figures: on quadratic
curved cells for the mesh's error, and with the conductance of a real coat for the model's.
"""

from dataclasses import dataclass, replace
from operator import add
from typing import Any

import numpy as np

from insulate.errors import ConvergenceError
from insulate.fem.boundary import Boundary
from insulate.fem.system import covered_area
from insulate.insulation.faces import by_facet, temperature_by_face
from insulate.insulation.thin_layer import bound, error
from insulate.mesh.body import Body
from insulate.mesh.curved.body import NotCurvable
from insulate.mesh.curved.curving import curve
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.refine import refine
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.goals import goals_in
from insulate.model.insulation import GivenLayer
from insulate.model.problem import Problem
from insulate.model.quantity import combined, distance
from insulate.model.response import NeverReached
from insulate.model.scales import Scales
from insulate.model.solution import Solution
from insulate.runtime.parallel import combine, greatest, total
from insulate.settings import Settings
from insulate.studies.given_layer import performance
from insulate.studies.short_times import times_beside_goal

Figures = dict[str, Any]
"""Numbers in nested tables and lists, with the keys of `Solution.errors`."""

# Quadratic cells remove nearly all of a smooth problem's error, and half of it at a crack.
_SAFETY = 1.5
_ALIKE = 10  # the most that the error of two good solves is taken to exceed their difference by
_SOLVER = 1e-7  # the relative error of solving the equations
_MOST_NODES = 1_000_000  # of the quadratic cells, which then take minutes
_SHARP = np.radians(40)  # the facets of a smooth face meet at smaller angles


@dataclass(frozen=True)
class Given:
    """What the question fixes, and what therefore stays the same on the true body."""

    mass: bool
    """Whether the amount of insulant is given. Otherwise its thickness is."""
    power: bool
    """Whether a source is given by its whole power. Otherwise its density is."""


def figures_of(solution: Solution) -> Figures:
    """The figures that have an error, in the model's units. Collective."""
    found = {
        "mass": solution.mass,
        "offset": solution.mass and solution.problem.insulation.uniform_thickness(solution),
        "volume": solution.volume,
        "surface": solution.surface,
        "values": solution.values,
        "heat_by_face": solution.heat_by_face,
        "exposed": solution.exposed,
        "temperature_by_layer": solution.temperature_by_layer,
    }
    if solution.problem.states_temperatures:
        found["temperature_by_face"] = solution.temperature_by_face or temperature_by_face(solution)
    return {key: value for key, value in found.items() if value is not None}


def thin_layer_errors(
    solution: Solution, scales: Scales, given: Given, capacity: float | None
) -> Figures | None:
    """The solution's ``errors``, if they can be estimated. Collective.

    They count the model's error if the insulant's heat ``capacity`` is given, and otherwise they
    are marked ``mesh_only``.
    """
    try:
        errors = _mesh_errors(solution, given)
        if errors is None or not solution.mass:
            return errors
        if capacity is None:
            return errors | {"mesh_only": True}
        return combined(add, errors, _model_errors(solution, scales, capacity, given.mass))
    except ConvergenceError:  # the answer itself stands, and says that it has no estimate
        return None


def _mesh_errors(solution: Solution, given: Given) -> Figures | None:
    """How far the figures are from those of the same thin layer on the true body. Collective.

    There is no estimate if the finer cells would be too many.
    """
    body, own = solution.body, figures_of(solution)
    nodes = body.num_vertices * 2**body.dim
    if nodes > _MOST_NODES or not Budget.of(body.comm).holds(nodes, body.dim, 2):
        return None
    known = [each for each in solution.levels if each.get("extrapolated") == solution.value]
    share = min((each["error_estimate"] for each in known), default=0.0)

    def of_figure(figure: float, finer: float) -> float:
        # After a solve to a tolerance both may be as good, and may then err alike.
        alike = min(share * abs(figure), _ALIKE * abs(figure - finer))
        return max(_SAFETY * abs(figure - finer), alike, _SOLVER * abs(figure))

    errors = combined(of_figure, own, _on_finer_cells(solution, given))
    errors["mass" if given.mass else "offset"] = 0.0
    if known:  # the goal and the times have estimates of their own, from better cells
        values, of_times = solution.values, solution.error_estimate or share
        shares = {values[key]: of_times for key in times_beside_goal(solution)}
        shares[solution.value] = share
        errors["values"] |= {key: abs(x) * shares[x] for key, x in values.items() if x in shares}
    return errors


def _on_finer_cells(solution: Solution, given: Given, may_curve: bool = True) -> Figures:
    """The figures of the solution's layer, on cells with about 2^dim times the nodes."""
    body, thickness = (_finer if may_curve else refine)(solution.body, _thicknesses(solution).T)
    problem = replace(solution.problem, body=body)
    if given.power:
        source = HeatSource(problem.source * solution.volume / body.volume)
        others = (each for each in problem.imposed if not isinstance(each, HeatSource))
        problem = replace(problem, imposed=(*others, source))
    boundary = Boundary(problem)
    layer = boundary.layer_of(list(thickness.T))
    mass = float(total(body.comm, boundary.weights[boundary.layer] @ layer))
    if mass and given.mass:
        layer, mass = layer * (solution.mass / mass), solution.mass
    try:
        if solution.by_surface is not None:  # the vertices would blur its steps
            found = performance(problem, solution.by_surface, mass * given.mass or None, Settings())
        else:
            found = _evaluated(problem, boundary, layer, mass)
    except NeverReached:  # the limit is not reached there, so nothing is known
        return {}
    except NotCurvable:  # a goal with a form of its own needs linear cells
        return _on_finer_cells(solution, given, may_curve=False)
    return figures_of(found)


def _finer(body: Body, columns: np.ndarray) -> tuple[Body, np.ndarray]:
    """Quadratic curved cells or else halved ones, with these linear functions at their nodes."""
    try:
        if not body.curved:
            curved = curve(body, 2)
            return curved, curved.from_vertices(body.with_ghosts(columns))[: curved.owned]
    except NotCurvable:
        pass
    return refine(body, columns)


def _thicknesses(solution: Solution) -> np.ndarray:
    """The layer at the owned vertices, with a row for each exposure that takes it."""
    rows = solution.thickness_by_exposure()
    return np.array([each.x.array[: solution.body.owned] for each in rows])


def _evaluated(problem: Problem, boundary: Boundary, layer: np.ndarray, mass: float) -> Solution:
    laid = GivenLayer(np.array(boundary.by_exposure(layer)), mass) if mass else None
    return problem.insulation.evaluate(problem, laid)


def _model_errors(solution: Solution, scales: Scales, capacity: float, keeps_mass: bool) -> Figures:
    """How far the figures are from those of the real coat, to first order. Collective.

    The real coat either ``keeps_mass``, and is thinner on a curved face, or keeps the thickness.
    ``capacity`` is the insulant's, of which a third adds to the body's.
    """
    problem, body, coat = solution.problem, solution.body, _RealCoat(solution, scales, keeps_mass)
    own = coat.boundary.layer_of(list(_thicknesses(solution)))
    even = np.full(len(own), solution.mass / covered_area(problem))
    errors = coat.errors(own)
    is_even = not greatest(body.comm, 1.0 * ~np.isclose(own, even))
    twins = errors["values"] if is_even else coat.errors(even)["values"]
    errors["values"] |= {f"uniform_{key}": each for key, each in twins.items()}

    stored = capacity * scales.thinning * solution.mass / (3 * problem.total_capacity())
    for goal in goals_in(solution.values):
        for key in solution.values.keys() & {goal.quantity.key, goal.quantity.uniform_key}:
            if goal.physical.unit == "s":
                errors["values"][key] = errors["values"].get(key, 0) + stored * solution.values[key]
    amounts = {"offset": greatest(body.comm, even)} if keeps_mass else {"mass": solution.mass}
    return errors | {key: coat.volume_error * amount for key, amount in amounts.items()}


def _thickest(solution: Solution) -> np.ndarray:
    """The greatest thickness of the facets round each owned vertex, which differ at a step."""
    body, found = solution.body, solution.thickness.x.array.copy()
    if solution.by_surface is not None:
        sides = solution.problem.surface_parts()[0]
        np.maximum.at(found, body.facets(sides), by_facet(body, sides, solution.by_surface))
    return combine(body.index_map, found, "max")[: body.owned]


class _RealCoat:
    """What the curvature and the rims of the surface do to a real coat. All of it is collective.

    With H the mean curvature and t the thickness, the coat's resistance is divided by 1 + H t, and
    the surface resistance by 1 + 2 H t. A rim, at a step or an uncovered face, counts as a corner.
    """

    def __init__(self, solution: Solution, scales: Scales, keeps_mass: bool) -> None:
        problem, body = solution.problem, solution.body
        self._solution, self._thinning = solution, scales.thinning
        self.boundary = boundary = Boundary(problem)
        cover, at = error.CoveredSurface.of(problem), boundary.vertices[boundary.layer]
        is_open = np.isfinite(boundary.resistance(np.zeros(len(at))))
        is_open[boundary.layer] = False
        thickest = _thickest(solution)
        is_step = ~np.isclose(thickest, solution.thickness.x.array[: body.owned])
        self._is_rim = is_rim = (boundary.summed(1.0 * is_open) + is_step)[at] > 0
        lengths = body.weight(body.points)[at] if body.dim == 2 else np.sqrt(cover.areas[at])
        self._curvature = (cover.curvatures[at] + is_rim * lengths / 2) / cover.areas[at]
        angles = 2 * cover.signed[at] / np.where(lengths > 0, lengths, np.inf)  # 0 on an axis
        is_heated_rim = boundary.summed(1.0 * boundary.supplies)[at] > 0
        self._is_ridge, self._is_crease = angles > _SHARP, is_heated_rim | (angles < -_SHARP)
        self._loss_error = error.errors(solution, scales)[0]
        wedges = scales.thinning * float(total(body.comm, cover.curvatures @ thickest**2))
        self.volume_error = wedges / solution.mass
        self._thinner = self.volume_error * keeps_mass
        sideways = bound.sideways(solution, scales)
        self._sideways = sideways if np.isfinite(sideways) else 0.0

    def errors(self, layer: np.ndarray) -> Figures:
        """The errors of the figures of this layer, without their uniform twins."""
        outer, bulge = self.boundary.surface_resistance, self._curvature * self._thinning * layer
        resistance = layer / (1 + bulge) / (1 + self._thinner) + outer / (1 + 2 * bulge)
        thin = self._figures(layer)
        errors = combined(distance, thin, self._figures(resistance / (1 + self._sideways) - outer))
        if "least_jacket" in thin.get("values", {}):
            errors = self._with_jacket(errors, thin["values"], layer, bulge)
        return {"values": {}} | errors

    def _figures(self, layer: np.ndarray) -> Figures:
        try:
            found = _evaluated(self._solution.problem, self.boundary, layer, self._solution.mass)
        except NeverReached:
            return {}
        values = {key: x for key, x in found.values.items() if not key.startswith("uniform_")}
        return figures_of(replace(found, values=values))

    def _with_jacket(
        self, errors: Figures, values: dict[str, float], layer: np.ndarray, bulge: np.ndarray
    ) -> Figures:
        """The errors, with those of the jacket, whose own area sets its temperature.

        However thin the coat, the jacket is nearer to the ambient over a sharp ridge, and further
        from it in a crease. There the coat acts as if it were up to twice or half as thick. The
        corner of a rim is cooled from two sides, which squares the share of the temperature that is
        left there. A rim beside a held or wetted face counts as a crease too.
        """
        comm, boundary = self._solution.body.comm, self.boundary
        is_smooth = ~(self._is_ridge | self._is_crease | self._is_rim)
        smooth = max(2 * greatest(comm, bulge * is_smooth), self._loss_error) + self._thinner
        in_coat = layer / np.maximum(layer + boundary.surface_resistance, 1e-300)
        near = smooth + greatest(
            comm, in_coat * np.maximum(self._is_ridge / (1 + in_coat), self._is_rim)
        )
        far = smooth + greatest(comm, self._is_crease * in_coat / (2 - in_coat))
        shares = [far, near] if self._solution.warming else [near, far]
        keys = "least_jacket", "greatest_jacket"
        ends = [
            share * max(abs(values[key] - each.outside) for each in boundary.covered)
            for key, share in zip(keys, shares, strict=True)
        ]
        errors["exposed"]["coat"]["jacket"] = ends
        errors["values"] |= dict(zip(keys, ends, strict=True))
        if "jacket_temperature" in values:
            errors["values"]["jacket_temperature"] = ends[not self._solution.warming]
        return errors
