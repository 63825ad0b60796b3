"""Fitting an envelope to the confines of its coats, and dropping the cells beyond them.

The cells are cut along one smooth face after another, so the edges between faces stay sharp. Every
coat that is cut from the envelope then ends exactly at its confines. All of it is collective.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from insulate.errors import InputError
from insulate.insulation.resolved.confines import Confines, Face
from insulate.insulation.resolved.moving import snapped
from insulate.insulation.resolved.naming import Naming
from insulate.mesh.body import Body
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.surface import among
from insulate.mesh.refinement.cutting import Cut, Edges
from insulate.mesh.refinement.grading import halving_edges
from insulate.runtime.parallel import combine, count

SAG = {2: 2e-4, 3: 8e-3}
"""By dimension, how far a chord may stray from a curved face, over its distance from the body.
The cut keeps that far from such a face, so no chord passes through it."""
_NEAREST = 0.01  # of the body's extent: a shorter distance from the body counts as this one
_ON_FACE = 0.1  # of that margin: a vertex so near to a face lies on it
_ON_EDGE = {2: 2e-3, 3: 0.02}  # of an edge: so does one of the body's, which cannot move
_MOST_HALVINGS, _BISECTIONS = 40, 36
_FAR = -1  # the tag of the envelope's far end, for as long as the new ends have none

Field = Callable[[np.ndarray], np.ndarray]


def clipped(
    whole: Body, naming: Naming, confines: Confines, covered: Surface, extent: float
) -> Body:
    """The mesh of a body and its surroundings, less those that lie beyond the confines."""

    def margins(points: np.ndarray) -> np.ndarray:
        return SAG[whole.dim] * np.maximum(covered.distance(points), _NEAREST * extent)

    _retag_ends(whole, naming.coat_tag, 0, _FAR)
    for _ in range(_MOST_HALVINGS):
        edges = Edges(whole)
        if not count(whole.comm, coarse := _too_long(edges, naming.coat_tag, confines, margins)):
            break
        whole = edges.split(halving_edges(edges, coarse), whole.points)[0]
    for number, face in enumerate(confines.faces):
        whole = _cut_along(whole, naming.coat_tag, face, confines.faces[:number], margins)

    points, centres = whole.points, whole.points[whole.cells].mean(axis=1)
    at_corners = confines.clearance(points, margins(points) / 2)[whole.cells].mean(axis=1)
    is_allowed = at_corners + confines.clearance(centres, margins(centres) / 2) > 0
    is_outside, none = whole.cell_tags == naming.coat_tag, np.empty(0, dtype=int)
    kept = ~is_outside | is_allowed
    whole = Cut(Edges(whole), none).as_body(points, kept, none.astype(bool), whole.traits)[0]
    _retag_ends(whole, naming.coat_tag, 0, naming.clipped_tag)
    _retag_ends(whole, naming.coat_tag, _FAR, 0)

    outer = np.zeros(whole.facet_tags.shape, dtype=bool)
    outer[tuple(whole.boundary.T)] = True
    if not count(whole.comm, np.isin(whole.facet_tags, naming.covered) & ~outer):
        raise InputError(
            "[space] leaves no room on any face that takes insulant. Its coordinates are the body's"
        )
    return whole


def _retag_ends(whole: Body, outer_tag: int, old: int, new: int) -> None:
    sides = whole.boundary[whole.cell_tags[whole.boundary[:, 0]] == outer_tag]
    sides = sides[whole.facet_tags[tuple(sides.T)] == old]
    whole.facet_tags[tuple(sides.T)] = new


def _too_long(edges: Edges, outer_tag: int, confines: Confines, margins: Field) -> np.ndarray:
    """Whether each edge spans a chord of a curved face that strays by more than the margin."""
    found = np.zeros(len(edges.ends))
    links = np.flatnonzero(edges.of(edges.body.cell_tags == outer_tag))
    start, end = edges.body.points[edges.ends[links].T]
    middles, lengths = (start + end) / 2, np.linalg.norm(end - start, axis=1)
    for face in (each for each in confines.faces if each.is_curved):
        near = np.flatnonzero(face.distance(middles) < 0.6 * lengths)
        chords = (face.feet(start[near]) + face.feet(end[near])) / 2
        allowed = margins(chords)
        is_long = (abs(face.level(chords)) > allowed) & (lengths[near] > 2 * allowed)
        found[links[near[is_long]]] = 1
    return combine(edges.index_map, found, "max") > 0


def _cut_along(
    whole: Body, outer_tag: int, face: Face, earlier: list[Face], margins: Field
) -> Body:
    """The mesh with facets in this face, and still in the ``earlier`` ones."""
    edges, points, is_outside = Edges(whole), whole.points, whole.cell_tags == outer_tag
    corners = points[whole.cells]
    centres = corners.mean(axis=1)
    reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    is_near = edges.of(is_outside & (face.distance(centres) <= reach))
    in_body = among(whole, whole.cells[~is_outside])
    is_fixed = in_body | among(whole, whole.facets(whole.boundary))

    def level(own: Face, places: np.ndarray) -> np.ndarray:
        return own.level(places) - (margins(places) if own.is_curved else 0.0)

    def may_move(vertices: np.ndarray, places: np.ndarray) -> np.ndarray:
        found, old = ~is_fixed[vertices], points[vertices]
        slack = margins(old)
        for other in earlier:
            is_on = other.distance(old) < 2 * slack
            allowed = slack[is_on] * (1 if other.is_curved else 1e-6)
            found[is_on] &= abs(level(other, places[is_on]) - level(other, old[is_on])) < allowed
        return found

    def cuts(places: np.ndarray) -> np.ndarray:
        levels = level(face, places)
        sides = np.sign(levels) * (abs(levels) > _ON_FACE * margins(places))
        shares, rows = np.zeros(len(edges.ends)), is_near & (sides[edges.ends].prod(axis=1) < 0)
        shares[rows] = _roots(partial(level, face), *places[edges.ends[rows].T])
        is_close = np.column_stack([shares, 1 - shares]) < _ON_EDGE[whole.dim]
        is_on = among(whole, edges.ends[is_close & rows[:, None] & in_body[edges.ends]])
        return shares * ~is_on[edges.ends].any(axis=1)

    if not count(whole.comm, shares := cuts(points)):
        return whole
    moved = snapped(edges, points, edges.ends, shares, may_move)
    return edges.split(cuts(moved), moved)[0]


def _roots(level: Field, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The share of the way between each pair of points at which the level changes its sign."""
    low, width, side = np.zeros(len(start)), 1.0, np.sign(level(start))
    for _ in range(_BISECTIONS):
        width /= 2
        low += width * (np.sign(level(start + (low + width)[:, None] * (end - start))) == side)
    return low + width / 2
