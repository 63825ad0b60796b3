"""Where a coat ends: at planes of symmetry, and beside the faces that stay uncovered.

The coat keeps to the space that is nearer to a covered face than to any other. So it ends square to
the surface at a convex rim, and on the bisector in a hollow one. A flat adiabatic face, behind
which all of the body lies, is a plane that the coat ends flush with. So is the axis of a profile.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from insulate.insulation.resolved.naming import Naming
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.cutting import Cut, Edges
from insulate.mesh.distance import Surface
from insulate.mesh.surface import Patch
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.problem import Problem
from insulate.runtime.parallel import combine, count, greatest

_LEVEL = 1e-5  # of a normal, or of the body's extent: what single precision leaves of a plane
_SMOOTH = 0.5  # adiabatic facets whose normals differ by less than this belong to one curved face
_NEAR = 0.05  # of an edge: a vertex this near to a wall counts as on it, and makes no sliver
_BISECTIONS = 10
_TIE = 1e-10  # of the extent: distances to two faces that differ by less are to their common rim

Plane = tuple[np.ndarray, float]
"""An outward normal n, and the n . x of its points."""
Test = Callable[[np.ndarray], np.ndarray]


def clipped(whole: Body, problem: Problem, naming: Naming, covered: Surface) -> Body:
    """The mesh of the body and its surroundings, less all beyond the walls. Collective."""
    body, parts = problem.body, problem.surface_parts()[1]
    extent, none = float(np.ptp(body.box, axis=0).max()), body.surface_sides[:0]
    shut = Surface.of(body, next((parts[c] for c in parts if isinstance(c, Adiabatic)), none))
    planes = _planes(shut.patch, body, extent)
    if (axis := body.traits.axis) is not None:
        planes.insert(0, (-np.eye(2)[1 - axis], 0.0))
    for plane in planes:
        whole = _behind(whole, naming, plane, _LEVEL * extent)

    def on_plane(points: np.ndarray) -> np.ndarray:
        heights = [np.abs(points @ normal - level) for normal, level in planes]
        return np.min([np.full(len(points), np.inf), *heights], axis=0) <= _LEVEL * extent

    sides = np.vstack([none, *parts.values()])
    others = Surface.of(body, sides[~on_plane(body.points[body.facets(sides)].mean(axis=1))])
    if len(others.patch.cells):
        whole = _nearer(whole, naming, covered, others, _TIE * extent)

    sides = whole.boundary[whole.cell_tags[whole.boundary[:, 0]] == naming.coat_tag]
    centres = whole.points[whole.facets(sides)].mean(axis=1)
    tags = covered.tags(centres) + naming.to_edge
    if len(shut.patch.cells):
        flush = on_plane(centres) | (
            shut.distance(centres) <= others.distance(centres) + _TIE * extent
        )
        tags[flush] = shut.tags(centres[flush])
    whole.facet_tags[tuple(sides.T)] = tags
    whole.traits = replace(whole.traits, axis=axis)
    whole.__dict__.pop("surface_sides", None)
    return whole


def _planes(shut: Patch, body: Body, extent: float) -> list[Plane]:
    """Those of the flat adiabatic faces that the body does not cross."""
    normals = simplex.area_vectors(shut.points, shut.cells)
    areas = np.linalg.norm(normals, axis=1)
    normals /= areas[:, None]
    levels = np.sum(normals * shut.points[shut.cells[:, 0]], axis=1)
    points, planes, left = body.points, [], np.ones(len(areas), dtype=bool)
    while left.any():  # once for each direction, and for each part of a curved face
        largest = np.flatnonzero(left)[areas[left].argmax()]
        turns = np.linalg.norm(normals - normals[largest], axis=1)
        parallel, alike = turns < 100 * _LEVEL, turns < _SMOOTH
        outermost = np.flatnonzero(parallel)[levels[parallel].argmax()]
        normal, level = normals[largest], shut.points[shut.cells[outermost, 0]] @ normals[largest]
        is_flat = areas[parallel].sum() > 0.5 * areas[alike].sum()
        if is_flat and greatest(body.comm, points @ normal) <= level + _LEVEL * extent:
            planes.append((normal, float(level)))
        left &= ~(parallel if is_flat else alike)
    return planes


def _behind(whole: Body, naming: Naming, plane: Plane, slack: float) -> Body:
    (normal, level), points = plane, whole.points
    heights = points @ normal - level
    sides = np.sign(heights) * (np.abs(heights) > slack)

    def crossing(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        return heights[inner] / (heights[inner] - heights[outer])

    def onto(points: np.ndarray) -> np.ndarray:
        return points - (points @ normal - level)[:, None] * normal

    return _cut(whole, naming, sides, crossing, lambda x: x @ normal < level - slack, onto)


def _nearer(whole: Body, naming: Naming, covered: Surface, others: Surface, tie: float) -> Body:
    points, outside = whole.points, whole.cell_tags == naming.coat_tag
    lead = others.distance(points) - covered.distance(points)
    sides = np.where(lead > tie, -1.0, 1.0)
    sides[(np.abs(lead) <= tie) & (covered.distance(points) <= tie)] = 0  # the rim

    def is_kept(points: np.ndarray) -> np.ndarray:
        return others.distance(points) - covered.distance(points) > tie

    def crossing(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        shares = np.full(len(inner), 0.5)
        for step in 0.5 ** np.arange(2, _BISECTIONS + 2):
            here = points[inner] + shares[:, None] * (points[outer] - points[inner])
            shares += np.where(is_kept(here), step, -step)
        return shares

    # No cell may stay on an uncovered facet, even if all its corners are on the rim.
    touching = np.zeros(len(outside), dtype=bool)
    on_others = others.distance(points) <= tie
    for facet in simplex.FACETS[whole.dim]:
        corners = whole.cells[:, facet]
        rows = np.flatnonzero(outside & on_others[corners].all(axis=1))
        touching[rows[others.distance(points[corners[rows]].mean(axis=1)) <= tie]] = True
    return _cut(whole, naming, sides, crossing, is_kept, dropped=touching)


def _cut(
    whole: Body,
    naming: Naming,
    sides: np.ndarray,
    crossing: Callable[[np.ndarray, np.ndarray], np.ndarray],
    is_kept: Test,
    onto: Test | None = None,
    dropped: np.ndarray | None = None,
) -> Body:
    """Keep the body, and what lies on a wall's negative side. A vertex on it has the side 0."""
    edges, points, outside = Edges(whole), whole.points, whole.cell_tags == naming.coat_tag
    in_body = np.zeros(len(points))
    in_body[whole.cells[~outside]] = 1
    movable = combine(whole.index_map, in_body, "max") == 0
    crossed = np.flatnonzero((sides[edges.ends].prod(axis=1) < 0) & ~edges.of(~outside))
    ends = edges.ends[crossed]
    inner, outer = np.where(sides[ends[:, :1]] < 0, ends, ends[:, ::-1]).T
    shares = crossing(inner, outer)
    near = np.zeros(len(points))
    near[inner[shares < _NEAR]] = near[outer[shares > 1 - _NEAR]] = 1
    sides = np.where((combine(whole.index_map, near, "max") > 0) & movable, 0, sides)
    still = (sides[inner] != 0) & (sides[outer] != 0)
    new = (points[inner] + shares[:, None] * (points[outer] - points[inner]))[still]
    if onto is not None:
        points[(sides == 0) & movable], new = onto(points[(sides == 0) & movable]), onto(new)
    points, sides = np.vstack([points, new]), np.append(sides, np.zeros(len(new)))

    def keeps(cells: np.ndarray) -> np.ndarray:
        kept = (sides[cells] <= 0).all(axis=1)
        on_wall = (sides[cells] == 0).all(axis=1)
        kept[on_wall] = is_kept(points[cells[on_wall]].mean(axis=1))
        return kept

    kept = ~outside | keeps(whole.cells)
    if dropped is not None:
        kept &= ~dropped
    if not count(whole.comm, ~kept):
        return whole
    cut = Cut(edges, crossed[still])
    return cut.as_body(points, kept, keeps(cut.cells), whole.traits)[0]
