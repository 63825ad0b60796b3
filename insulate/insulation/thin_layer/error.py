"""Whether a real layer is thin enough for the model, which takes it as flat.

On a surface of mean curvature H, a layer of thickness t holds 1 + H t times the volume, and its
outside has 1 + 2 H t times the area. So it conducts 1 + H t (l + 2 r) / (l + r) times as well.
H is integrated over the surface, so that a sharp edge counts by its length and its angle.
"""

import math
from contextlib import nullcontext, suppress
from dataclasses import dataclass

import numpy as np

from insulate.fem.boundary import Boundary
from insulate.fem.system import System
from insulate.insulation.thin_layer.response import evaluating
from insulate.mesh import simplex
from insulate.mesh.geometry.distance import Surface
from insulate.model.goals import GOALS
from insulate.model.problem import Problem
from insulate.model.response import NeverReached
from insulate.model.scales import Scales
from insulate.model.solution import Solution
from insulate.runtime.parallel import combine, greatest, total

LIMIT = 0.05
"""A greater error than this gets a warning. docs/model.md checks the estimates against a coat."""
_CLEARANCE = 0.9  # of the thickness: the facets of a smooth hollow leave more than this
_THICKEST = 0.2  # of the body's extent: beyond it, an estimate of first order means little


@dataclass(frozen=True)
class CoveredSurface:
    """The surface that takes the layer, by owned vertex."""

    areas: np.ndarray
    signed: np.ndarray
    """The integral of H around each vertex. It is negative in a hollow."""

    @property
    def curvatures(self) -> np.ndarray:
        return np.abs(self.signed)

    @classmethod
    def of(cls, problem: Problem) -> "CoveredSurface":
        """2 H is the rate at which area grows along the normal. Collective."""
        body = problem.body
        facets, points = body.facets(problem.surface_parts()[0]), body.points
        vectors = simplex.area_vectors(points, facets)
        measures = np.linalg.norm(vectors, axis=1, keepdims=True)
        weights = body.weight(points)[facets]
        weight = weights.mean(axis=1, keepdims=True)
        sums = np.zeros((len(points), 2 * body.dim + 1))
        gradients = simplex.area_gradients(points, facets)
        for corner in range(body.dim):
            growth = gradients[:, corner] * weight
            if body.traits.axis is not None:
                growth[:, 1 - body.traits.axis] += np.pi * measures[:, 0]
            share = (weights[:, [corner]] + body.dim * weight) / (body.dim * (body.dim + 1))
            np.add.at(sums, facets[:, corner], np.hstack([measures * share, growth, vectors]))
        sums = combine(body.index_map, sums, "sum")[: body.owned]
        areas, growth, normals = np.split(sums, [1, 1 + body.dim], axis=1)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        return cls(areas[:, 0], (growth * normals).sum(axis=1) / 2)


def errors(solution: Solution, scales: Scales) -> tuple[float, float]:
    """First-order bounds on the relative errors of the heat loss and of the volume. Collective."""
    if not solution.mass:
        return 0.0, 0.0
    body, problem, cover = solution.body, solution.problem, CoveredSurface.of(solution.problem)
    layer, u = (item.x.array[: body.owned] for item in (solution.thickness, solution.temperature))
    boundary = Boundary(problem)
    surface_resistance = boundary.averaged(boundary.surface_resistance)
    if problem.goal.has_temperature:
        u = u - boundary.averaged(boundary.outside[boundary.layer])
    bulge = cover.curvatures * layer * scales.thinning  # the integral of |H| t
    resistance = np.where(layer > 0, layer + surface_resistance, 1)
    sensitivity = u**2 * (layer + 2 * surface_resistance) / resistance**2
    loss, volume = total(body.comm, [bulge @ sensitivity, bulge @ layer])
    return float(loss / (solution.energy or np.inf)), float(volume / (solution.mass or np.inf))


def warnings(solution: Solution, scales: Scales, loss: float, volume: float) -> list[str]:
    """A warning if the layer is too thick for its model, given both errors. Collective."""
    if not solution.mass:
        return []
    body = solution.body
    thickest = greatest(body.comm, solution.thickness.x.array) * scales.millimetres
    extents = np.ptp(body.box, axis=0)
    if body.traits.axis is not None:
        extents[1 - body.traits.axis] = 2 * body.box[1, 1 - body.traits.axis]
    extent = 1e3 * scales.length * extents.max()
    up_to, across = (
        scales.units().given(*each) for each in ((thickest, "mm", 3), (extent, "mm", 4))
    )
    start = f"Warning: the layer, up to {up_to}, is too thick for the thin-layer model"
    cover = CoveredSurface.of(solution.problem)
    is_convex = total(body.comm, cover.signed @ solution.thickness.x.array[: body.owned]) >= 0
    more, remedy = "more" if is_convex else "less", 'The model "resolved" gives the true figures.'
    if thickest > _THICKEST * extent:
        return [
            f"{start} on a body {across} across. Built as given, it loses {more} heat than "
            f"this, and takes {more} insulant. {remedy}"
        ]
    if max(loss, volume) > LIMIT:
        return [
            f"{start} beside the body's curvature. Built as given, it may lose up to about "
            f"{loss:.0%} {more} heat, and take up to about {volume:.0%} {more} insulant. {remedy}"
        ]
    return []


def under_uniform(problem: Problem, scales: Scales, capacity: float) -> float:
    """The greatest relative error, of the thickness, the goal or a holding time. Collective.

    Each value's adjoint says what the added conductance costs it, so a corner counts in full for a
    worst point. The edge of the layer beside an uncovered face counts as a corner too. ``capacity``
    is the insulant's, of which a third adds to the body's.
    """
    body, cover, goals = problem.body, CoveredSurface.of(problem), [problem.goal]
    goals += [g for g in GOALS.values() if g.is_timed and g.pointwise and g.applies(problem)]
    with System(problem) as system, evaluating(system, problem.mass) as evaluator:
        boundary, layer = evaluator.equation.boundary, problem.mass / system.area
        thickness, surface_resistance, at = (
            layer * scales.thinning,
            boundary.surface_resistance,
            boundary.vertices[boundary.layer],
        )
        volume = thickness * float(total(body.comm, cover.curvatures.sum())) / system.area
        errors = [volume, _crowded(problem, thickness)]
        if max(errors) > _THICKEST:  # no solve is needed to tell
            return max(errors)
        is_open = np.isfinite(boundary.resistance(evaluator.uniform.layer))
        is_open[boundary.layer] = False
        rims = body.weight(body.points)[at] if body.dim == 2 else np.sqrt(2 * cover.areas[at])
        bulges = cover.curvatures[at] + rims / 2 * (boundary.summed(1.0 * is_open)[at] > 0)
        lost = (
            thickness
            * bulges
            / cover.areas[at]
            * (layer + 2 * surface_resistance)
            / (layer + surface_resistance)
        )
        stored = capacity * thickness * system.area / (3 * system.capacity)
        for goal in goals:
            with suppress(NeverReached) if goal is not problem.goal else nullcontext():
                found = evaluator.measure(evaluator.uniform, goal)
                if 0 < abs(found.value) < math.inf:
                    change = np.abs(found.gradient()) @ (
                        lost * (layer + surface_resistance) + volume * layer
                    )
                    own = float(total(body.comm, change)) / abs(found.value)
                    errors.append(own + stored * (not goal.changes_sign_when_cold))
    return max(errors)


def _crowded(problem: Problem, thickness: float) -> float:
    """The share of the surface whose layer would run into another part's, as in a slot."""
    body, sides = problem.body, problem.surface_parts()[0]
    facets, areas = body.facets(sides), body.facet_shares(sides).sum(axis=1)
    normals = simplex.area_vectors(body.points, facets)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    clearance = Surface.of(body, sides).distance(
        body.points[facets].mean(axis=1) + thickness * normals
    )
    crowded, area = total(body.comm, [areas @ (clearance < _CLEARANCE * thickness), areas.sum()])
    return float(crowded / area)


def thin_enough(problem: Problem, scales: Scales) -> float:
    """The mass at which a uniform layer's volume is wrong by the limit. Collective."""
    cover = CoveredSurface.of(problem)
    area, curvature = total(problem.body.comm, [cover.areas.sum(), cover.curvatures.sum()])
    extent = np.ptp(problem.body.box, axis=0).max()
    thickness = min(LIMIT * area / curvature if curvature else np.inf, _THICKEST * extent)
    return float(thickness * area / scales.thinning)
