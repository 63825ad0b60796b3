"""Curving linear cells, refining curved ones, and making them linear again. All is collective."""

from dataclasses import replace

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.curved.body import CurvedBody, NotCurvable
from insulate.mesh.curved.element import DEGREES, Piecewise, richest
from insulate.mesh.curved.unfolding import unfold
from insulate.mesh.raw import as_given
from insulate.mesh.refinement.cutting import Cut, Edges
from insulate.mesh.refinement.grading import PARTS
from insulate.mesh.refinement.refine import OFF_GEOMETRY, corners_in, move_unfolded, refine
from insulate.runtime import compat
from insulate.runtime.parallel import count, fetch

_FOLDED = 0.02  # a Jacobian below this share of the straight cell's
_AMPLE = 4  # times the vertices that are asked for, from which the cells are not subdivided


def curve(body: Body, degree: int, vertices: np.ndarray | None = None) -> CurvedBody:
    """The body with curved cells, between its vertices or these. It may raise `NotCurvable`."""
    if body.curving is not None and body.curving.element.degree == degree:
        return CurvedBody(body, degree, body.curving)
    if body.traits.projection is as_given:
        if body.curving is None:
            raise NotCurvable("the curved cells that they came from are gone")
        return CurvedBody(body, degree, body.curving)
    if OFF_GEOMETRY in body.traits.notes:
        raise NotCurvable("some vertices are off the geometry")
    curved = CurvedBody(body, degree, vertices=vertices)
    unfold(curved)
    if is_folded(curved):
        raise NotCurvable("curving would fold some cells")
    return curved


def with_own_curving(body: Body) -> Body:
    """A caller's curved mesh as linear cells, which `curve` bends back into their own shape."""
    rich = richest(body.dim, DEGREES[-1])
    nodes = compat.places_in_cells(body.mesh, rich.nodes[:, 1:])[: len(body.cells), :, : body.dim]
    linear = body.copy(projection=as_given)
    rows = np.asarray(linear.mesh.topology.original_cell_index)
    linear.curving = Piecewise(rich, fetch(body.comm, nodes.swapaxes(1, 2), rows))
    return linear


def is_folded(body: CurvedBody) -> bool:
    return bool(count(body.comm, body.least_jacobians() < _FOLDED))


def can_be_curved(body: Body) -> bool:
    """Whether the body can be curved at the top degree. If so it keeps its ``curving``."""
    try:
        curved = curve(body, DEGREES[-1])
    except NotCurvable:
        return False
    body.curving = curved.piecewise(curved.points)
    return True


def cut_curved(
    body: CurvedBody, edges: Edges, shares: np.ndarray, values: np.ndarray
) -> tuple[CurvedBody, np.ndarray]:
    """Cut each edge at its share, unless that is 0, and carry values at the owned nodes along.

    The pieces are parts of their curved cell, so none folds, and the geometry hardly moves them.
    """
    comm, coarse, crossed = body.comm, body.linear, np.flatnonzero(shares)
    start, end = coarse.points[edges.ends[crossed].T]
    points = np.vstack([coarse.points, start + shares[crossed, None] * (end - start)])
    cut, traits = Cut(edges, crossed), replace(coarse.traits, size=None)
    linear, parents = cut.as_body(points, cut.is_whole, np.ones(len(cut.cells), dtype=bool), traits)
    first = comm.exscan(len(coarse.cells)) or 0
    parents = fetch(comm, first + parents, np.asarray(linear.mesh.topology.original_cell_index))
    functions, parents, corners = _inherited(body, body.with_ghosts(values), linear, parents, PARTS)
    shape, carried = np.split(functions.on_children(parents, corners), [body.dim], axis=1)
    fine = CurvedBody(
        linear, body.degree, replace(functions, values=shape) if traits.projection else None
    )
    fine.settle()
    if traits.projection is as_given:
        linear.curving = fine.piecewise(fine.points)
    return fine, fine.interpolate(replace(functions, values=carried))[: fine.owned, 0]


def _inherited(
    body: CurvedBody, columns: np.ndarray, fine: Body, parents: np.ndarray, divisions: int
) -> tuple[Piecewise, np.ndarray, np.ndarray]:
    """Fetch what finer cells inherit from their ``parents``, which are global cell numbers.

    Returns the coordinates and the ``columns`` as polynomials on the parents, the row of each fine
    cell's parent among them, and the barycentric coordinates of its corners in that parent.
    """
    wanted, parents = np.unique(parents, return_inverse=True)
    functions = body.piecewise(np.column_stack([body.points, columns]))
    functions = replace(functions, values=fetch(body.comm, functions.values, wanted))
    straight = fetch(body.comm, body.linear.points[body.linear.cells], wanted)
    return functions, parents, corners_in(straight[parents], fine, divisions)


def subdivide(body: CurvedBody, columns: np.ndarray, vertices: float) -> tuple[Body, np.ndarray]:
    """Linear cells within the curved ones, with at least so many vertices, and functions on them.

    The functions come as columns at all nodes, and return as columns at the owned vertices.
    """
    comm, dim, coarse = body.comm, body.dim, body.linear
    fine = Body(
        coarse.mesh, replace(coarse.traits, projection=None), coarse.cell_tags, coarse.facet_tags
    )
    roots, divisions = (comm.exscan(len(coarse.cells)) or 0) + np.arange(len(coarse.cells)), 1
    if coarse.num_vertices > _AMPLE * vertices:
        fine = fine.copy()
        roots = fetch(comm, roots, np.asarray(fine.mesh.topology.original_cell_index))
    else:
        while divisions == 1 or fine.num_vertices < vertices:
            fine, divisions = refine(fine)[0], 2 * divisions
            origin = np.asarray(fine.mesh.topology.original_cell_index)
            roots = fetch(comm, roots, origin // 2**dim)
    functions, parents, corners = _inherited(body, columns, fine, roots, divisions)
    known, slots = np.unique(fine.cells, return_index=True)
    found = np.zeros((len(fine.points), dim + columns.shape[1]))
    found[known] = functions.at_each(
        parents[slots // (dim + 1)], corners.reshape(-1, dim + 1)[slots]
    )
    found = fine.from_any_rank(found, known)
    if coarse.traits.projection is not None:
        move_unfolded(fine, (found[:, :dim] - fine.points) * ~fine.on_axis()[:, None])
    if coarse.traits.projection is not as_given:
        fine.traits = replace(fine.traits, projection=coarse.traits.projection)
    return fine, found[: fine.owned, dim:]
