"""Zones: the groups of faces that each take one thickness. All of it is collective."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from insulate.errors import InputError
from insulate.mesh.body import Body
from insulate.mesh.curved.body import CurvedBody
from insulate.mesh.geometry.named_faces import face_by_tag, surface_tags, unused
from insulate.model.problem import Problem, surface_tags_of
from insulate.model.solution import Solution
from insulate.runtime.parallel import total

Zones = dict[str, tuple[int, ...]]
"""The tags of each zone, by its name. Every tag that takes insulant is in one."""


def named(problem: Problem, surfaces: Mapping[str, Sequence[str]]) -> Zones:
    """The zones of these surfaces. The faces that they leave out make one more, the ``rest``."""
    covered, zones = set(problem.bounds_by_tag()), Zones()
    for name, members in surfaces.items():
        tags = {tag for each in members for tag in surface_tags_of(problem.body, each)} & covered
        if not tags:
            raise InputError(f"zones.names: {name!r} takes no insulant, as it has a condition")
        for other in (other for other in zones if tags.intersection(zones[other])):
            raise InputError(f"zones.names: {other!r} and {name!r} overlap. A face has one zone")
        zones[name] = tuple(sorted(tags))
    if rest := covered.difference(*zones.values()):
        zones[unused("rest", zones)] = tuple(sorted(rest))
    return zones


def areas_and_thicknesses(solution: Solution, zones: Zones) -> tuple[np.ndarray, np.ndarray]:
    """The area of each zone, and the solution's mean thickness on it."""
    body = solution.body
    shares, tags = body.facet_shares(body.surface_sides), surface_tags(body)
    thickness = solution.thickness.x.array[body.facets(body.surface_sides)]
    by_facet = np.column_stack([shares.sum(axis=1), (shares * thickness).sum(axis=1)])
    sums = total(body.comm, [by_facet[np.isin(tags, own)].sum(axis=0) for own in zones.values()])
    return sums[:, 0], sums[:, 1] / sums[:, 0]


def true_areas(body: Body, zones: Zones) -> list[float]:
    """The area of each zone on its curved faces, where those are known."""
    is_known = body.traits.projection is not None and not body.traits.layers
    curved = CurvedBody(body, 2) if is_known else body
    areas, tags = curved.facet_shares(curved.surface_sides).sum(axis=1), surface_tags(curved)
    return total(body.comm, [areas[np.isin(tags, own)].sum() for own in zones.values()]).tolist()


def grouped(free: Solution, number: int) -> Zones:
    """At most so many zones, of faces on which the free coat is about as thick; thickest first."""
    tags = sorted(free.problem.bounds_by_tag())
    areas, thicknesses = areas_and_thicknesses(free, {str(tag): (tag,) for tag in tags})
    order = np.argsort(-thicknesses, kind="stable")
    resistances = thicknesses + free.problem.surface_resistance + 0.1 * thicknesses.mean()
    groups = np.split(order, _breaks(np.log(resistances[order]), areas[order], number))
    return {
        f"zone {each}": tuple(sorted(tags[row] for row in rows))
        for each, rows in enumerate(groups, start=1)
    }


def _breaks(values: np.ndarray, weights: np.ndarray, number: int) -> list[int]:
    """Where to cut sorted values into groups of the least variance, by dynamic programming."""
    size, first, second = (np.append(0, np.cumsum(weights * values**n)) for n in range(3))
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = second - second[:, None] - (first - first[:, None]) ** 2 / (size - size[:, None])
    costs[np.tril_indices(len(size))] = np.inf  # from one cut, in the row, to a later one
    least, previous = costs[0], []
    for _ in range(min(number, len(values)) - 1):
        sums = least[:, None] + costs
        least = sums.min(axis=0)
        previous.append(sums.argmin(axis=0))
    cuts = [len(values)]
    for own in reversed(previous):
        cuts.insert(0, int(own[cuts[0]]))
    return cuts[:-1]


def with_zone_names(problem: Problem, zones: Zones) -> Problem:
    """The problem on a body whose every named face lies in one zone, so that tables can list it."""
    faces, added = face_by_tag(problem.body), dict[str, tuple[int, ...]]()
    for face in dict.fromkeys(faces.values()):
        parts = {
            name: own
            for name, tags in zones.items()
            if (own := tuple(tag for tag in tags if faces.get(tag) == face))
        }
        if len(parts) > 1:
            added |= {f"{face} ({name})": own for name, own in parts.items()}
    if not added:
        return problem
    body: Body = copy.copy(problem.body)
    body.traits = replace(body.traits, surfaces=body.traits.surfaces | added)
    return replace(problem, body=body)
