"""The heat and the thickness by face: sums over the facets of each name."""

from typing import Any

from mpi4py import MPI

import numpy as np

from insulate.fem.boundary import Boundary
from insulate.model.problem import Problem
from insulate.model.scales import Scales
from insulate.model.solution import Solution
from insulate.runtime.parallel import combine, total


def _numbered(problem: Problem) -> tuple[list[str], np.ndarray]:
    """The names of the faces, and the number of each cell's facets among them. Collective."""
    faces, tags = problem.face_by_tag(), problem.body.facet_tags
    names = list(dict.fromkeys(faces.values()))
    keys = np.array(sorted(faces))
    numbers = np.array([names.index(faces[key]) for key in keys.tolist()])
    return names, numbers[np.minimum(np.searchsorted(keys, tags), len(keys) - 1)]


def heat_by_face(problem: Problem, boundary: Boundary, leaving: np.ndarray) -> dict[str, float]:
    """The facets round each entry of the boundary share its heat by their areas. Collective."""
    body, (names, numbers) = problem.body, _numbered(problem)
    heat = np.zeros(len(names))
    for exposure, sides in boundary.facets.items():
        entries, facets, shares = (
            boundary.entries[exposure],
            body.facets(sides),
            body.facet_shares(sides),
        )
        areas = combine(
            body.index_map, np.bincount(facets.ravel(), shares.ravel(), len(body.points)), "sum"
        )
        flux = body.with_ghosts(boundary.summed(leaving[entries], entries)) / np.where(
            areas, areas, 1
        )
        heat += np.bincount(
            numbers[tuple(sides.T)], (shares * flux[facets]).sum(axis=1), len(names)
        )
    return dict(zip(names, total(body.comm, heat).tolist(), strict=True))


def thickness_by_face(
    solution: Solution, scales: Scales
) -> tuple[dict[str, float], dict[str, dict[str, Any]]]:
    """The layer's range in mm; and each face's area, condition and any thickness. Collective."""
    problem, body = solution.problem, solution.body
    names, numbers = _numbered(problem)
    areas, covered, masses = sums = np.zeros((3, len(names)))
    extremes = np.full((2, len(names)), -np.inf)
    layers = iter(solution.thickness_by_exposure())
    for exposure, sides in problem.exposures().items():
        face, shares = numbers[tuple(sides.T)], body.facet_shares(sides)
        areas += np.bincount(face, shares.sum(axis=1), len(names))
        if exposure.condition is None:
            thickness = next(layers).x.array[body.facets(sides)] * scales.millimetres
            covered += np.bincount(face, shares.sum(axis=1), len(names))
            masses += np.bincount(face, (shares * thickness).sum(axis=1), len(names))
            np.maximum.at(extremes[0], face, -thickness.min(axis=1))
            np.maximum.at(extremes[1], face, thickness.max(axis=1))
    areas, covered, masses = total(body.comm, sums).tolist()
    body.comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
    low, high = (0.0 - extremes[0]).tolist(), extremes[1].tolist()

    faces, conditions = problem.face_by_tag(), problem.condition_by_tag()
    kinds = {faces[tag]: conditions[tag].drawn_as for tag in faces if tag in conditions}
    by_face: dict[str, dict[str, Any]] = {}
    for i, name in enumerate(names):
        by_face[name] = {
            "area_m2": areas[i] * scales.square_metres(body.physical_dim),
            "condition": "layer" if covered[i] else kinds[name],
        }
        if covered[i]:
            mean = masses[i] / covered[i]
            by_face[name]["thickness_mm"] = {"least": low[i], "mean": mean, "greatest": high[i]}
    mean = sum(masses) / sum(covered)
    if solution.coat is None:  # exact, even for a layer that jumps between faces
        mean = solution.mass / (solution.covered_area or sum(covered)) * scales.millimetres
    return {"least": min(low), "mean": mean, "greatest": max(high)}, by_face
