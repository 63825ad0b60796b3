"""The heat and the thickness by face: sums over the facets of each name."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

from mpi4py import MPI

import numpy as np

from insulate.fem.boundary import Boundary
from insulate.mesh.body import Body
from insulate.mesh.geometry.named_faces import face_by_tag, surface_tags
from insulate.model.answer import Answer
from insulate.model.coat import tag_offsets
from insulate.model.problem import Problem, surface_tags_of
from insulate.model.scales import Scales
from insulate.model.solution import STEADY, Solution
from insulate.runtime.parallel import Comm, combine, count, greatest, least, total


def _numbered(body: Body, faces: dict[int, str]) -> tuple[list[str], np.ndarray]:
    """The names of these faces, and the number of each cell's facets among them."""
    names = list(dict.fromkeys(faces.values()))
    keys = np.array(sorted(faces))
    numbers = np.array([names.index(faces[key]) for key in keys.tolist()])
    return names, numbers[np.minimum(np.searchsorted(keys, body.facet_tags), len(keys) - 1)]


def heat_by_corner(
    problem: Problem, boundary: Boundary, leaving: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The surface's facets, and the heat that leaves at each of their corners. Collective.

    The facets round each entry of the boundary share its heat by their areas.
    """
    body, heat = problem.body, []
    for exposure, sides in boundary.facets.items():
        entries = boundary.entries[exposure]
        facets, shares = body.facets(sides), body.facet_shares(sides)
        areas = np.bincount(facets.ravel(), shares.ravel(), len(body.points))
        areas = combine(body.index_map, areas, "sum")
        flux = body.with_ghosts(boundary.summed(leaving[entries], entries))
        heat.append(shares * (flux / np.where(areas, areas, 1))[facets])
    return np.vstack(list(boundary.facets.values())), np.vstack(heat)


def heat_by_face(problem: Problem, boundary: Boundary, leaving: np.ndarray) -> dict[str, float]:
    """Sum the heat that leaves the body over the facets of each named face. Collective."""
    names, numbers = _numbered(problem.body, problem.face_by_tag())
    sides, heat = heat_by_corner(problem, boundary, leaving)
    sums = np.bincount(numbers[tuple(sides.T)], heat.sum(axis=1), len(names))
    return dict(zip(names, total(problem.body.comm, sums).tolist(), strict=True))


def temperature_by_face(solution: Solution) -> dict[str, list[float]]:
    """Return the body's least and greatest temperature on each face. Collective.

    They are those of the steady state if heat is supplied, and otherwise those at the start.
    """
    problem, body, faces = solution.problem, solution.body, solution.problem.face_by_tag()
    if not problem.is_driven:
        start = 1.0 if problem.start_temperature is None else problem.start_temperature
        return {name: [start, start] for name in faces.values()}
    steady = solution.more_fields.get(STEADY, solution.actual_temperature)
    assert steady is not None
    values = body.with_ghosts(steady.x.array[: body.owned])[body.facets(body.surface_sides)]
    return ranges_by_face(body, faces, body.surface_sides, values)


def steady_state(solution: Answer) -> tuple[Body, np.ndarray]:
    """The mesh of the body with any coat, and the steady temperature at all its vertices."""
    if (coat := solution.coat) is None:
        body, steady = solution.body, solution.more_fields.get(STEADY, solution.actual_temperature)
    else:
        body, steady = coat.body, coat.fields.get(STEADY, coat.actual(solution.problem.goal))
    assert steady is not None
    return body, steady.x.array


def exposed_surface(solution: Answer) -> tuple[Body, dict[str, tuple[np.ndarray, np.ndarray]]]:
    """The mesh of `steady_state`, and for each face of the body what meets the air over it.

    That is some facets, with the temperature of the outermost surface at their corners. Collective.
    """
    problem, (body, u) = solution.problem, steady_state(solution)
    faces, tags, found = problem.face_by_tag(), surface_tags(body), dict[str, list]()
    offsets = [0] if solution.coat is None else [0, *tag_offsets(problem.body)]
    for tag, each in problem.exposure_by_tag().items():
        if each.supplies or each.is_adiabatic:
            continue
        sides = body.surface_sides[np.isin(tags, np.add(tag, offsets))]
        facets, layer = body.facets(sides), each.condition.coat_thickness() if each.condition else 0
        if solution.coat is None and each.condition is None:
            layer = solution.thickness.x.array[facets]
        outside = each.surface_resistance / np.maximum(each.surface_resistance + layer, 1e-300)
        values = each.ambient + outside * (u[facets] - each.ambient)
        found.setdefault(faces[tag], []).append((sides, values))
    joined = {name: list(map(np.vstack, zip(*parts, strict=True))) for name, parts in found.items()}
    return body, {name: (sides, values) for name, (sides, values) in joined.items()}


def ranges_by_face(
    body: Body, faces: dict[int, str], sides: np.ndarray, values: np.ndarray
) -> dict[str, list[float]]:
    """Return each face's least and greatest value, given at these facets' corners. Collective."""
    names, numbers = _numbered(body, faces)
    ends = zip(names, *_ranges(body.comm, numbers[tuple(sides.T)], values, len(names)), strict=True)
    return {name: [low, high] for name, low, high in ends if low <= high}


def ranges_of(comm: Comm, parts: dict[str, np.ndarray]) -> dict[str, list[float]]:
    """The least and the greatest value of each part that has any. Collective."""
    ends = {name: [least(comm, each), greatest(comm, each)] for name, each in parts.items()}
    return {name: ends[name] for name, each in parts.items() if count(comm, np.ones(len(each)))}


def _ranges(
    comm: Comm, faces: np.ndarray, values: np.ndarray, number: int
) -> tuple[list[float], list[float]]:
    """Return each face's least and greatest value, given a row for each facet. Collective."""
    extremes = np.full((2, number), -np.inf)
    np.maximum.at(extremes[0], faces, -values.min(axis=1))
    np.maximum.at(extremes[1], faces, values.max(axis=1))
    comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
    return (0.0 - extremes[0]).tolist(), extremes[1].tolist()


def by_facet(body: Body, sides: np.ndarray, by_surface: Mapping[str, float]) -> np.ndarray:
    """Give each corner of these facets the thickness of the facet's named surface, or else 0."""
    thickness, tags = np.zeros((len(sides), body.dim)), body.facet_tags[tuple(sides.T)]
    for surface, value in by_surface.items():
        thickness[np.isin(tags, surface_tags_of(body, surface))] = value
    return thickness


def by_name(body: Body, by_tag: Mapping[int, float]) -> dict[str, float]:
    """The thickness on each face, in an order in which `by_facet` gives that on each tag."""
    faces = face_by_tag(body)
    found = {faces[tag]: thickness for tag, thickness in by_tag.items() if tag in faces}
    return dict(sorted(found.items(), key=lambda item: -len(body.traits.surfaces[item[0]])))


def area_by_face(problem: Problem, scales: Scales) -> dict[str, float]:
    """The area of each face in m². Collective."""
    body, sides = problem.body, problem.body.surface_sides
    names, numbers = _numbered(body, problem.face_by_tag())
    areas = np.bincount(numbers[tuple(sides.T)], body.facet_shares(sides).sum(axis=1), len(names))
    areas = total(body.comm, areas * scales.square_metres(body.physical_dim))
    return dict(zip(names, areas.tolist(), strict=True))


def _within_bounds(problem: Problem, sides: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    tags, found = problem.body.facet_tags[tuple(sides.T)], thickness.copy()
    for tag, (low, high) in problem.bounds_by_tag().items():
        found[tags == tag] = thickness[tags == tag].clip(0 if problem.confinement else low, high)
    return found


def thickness_by_face(
    solution: Answer, scales: Scales
) -> tuple[dict[str, float], dict[str, dict[str, Any]]]:
    """The layer's range in mm; and each face's area, condition and any thickness. Collective."""
    problem, body = solution.problem, solution.body
    names, numbers = _numbered(body, problem.face_by_tag())
    covered, masses = sums = np.zeros((2, len(names)))
    low, high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    layers = cycle(solution.thickness_by_exposure())  # a resolved coat has one for all exposures
    for exposure, sides in problem.exposures().items():
        face, shares = numbers[tuple(sides.T)], body.facet_shares(sides)
        if exposure.condition is None:
            thickness = next(layers).x.array[body.facets(sides)]
            if solution.by_surface is not None:  # it jumps at the vertices that two surfaces share
                given = by_facet(body, sides, solution.by_surface)
                thickness = np.minimum(given, thickness) if problem.confinement else given
            elif problem.has_face_bounds:  # and so it may where they differ in their bounds
                thickness = _within_bounds(problem, sides, thickness)
            thickness = thickness * scales.millimetres
            covered += np.bincount(face, shares.sum(axis=1), len(names))
            masses += np.bincount(face, (shares * thickness).sum(axis=1), len(names))
            lower, upper = _ranges(body.comm, face, thickness, len(names))
            low, high = np.minimum(low, lower), np.maximum(high, upper)
    covered, masses = total(body.comm, sums).tolist()
    thinnest, thickest = low.tolist(), high.tolist()

    faces, conditions = problem.face_by_tag(), problem.condition_by_tag()
    kinds = {faces[tag]: conditions[tag].drawn_as for tag in faces if tag in conditions}
    by_face: dict[str, dict[str, Any]] = {}
    for i, (name, area) in enumerate(area_by_face(problem, scales).items()):
        by_face[name] = {
            "area_m2": area,
            "condition": kinds[name] if not covered[i] else "layer" if solution.mass else "bare",
        }
        if covered[i] and solution.mass:
            ends = {"least": thinnest[i], "mean": masses[i] / covered[i], "greatest": thickest[i]}
            by_face[name]["thickness_mm"] = ends
    if not solution.mass:
        return dict.fromkeys(("least", "mean", "greatest"), 0.0), by_face
    mean = sum(masses) / sum(covered)
    if solution.coat is None:  # exact, even for a layer that jumps between faces
        mean = solution.mass / (solution.covered_area or sum(covered)) * scales.millimetres
    return {"least": min(thinnest), "mean": mean, "greatest": max(thickest)}, by_face
