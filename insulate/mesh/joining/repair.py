"""The one check of every mesh from outside: inner faces are joined, or else refused."""

from dataclasses import replace
from functools import partial

import numpy as np

from insulate.errors import InputError
from insulate.mesh import simplex
from insulate.mesh.body import Body, distribute
from insulate.mesh.conversion.to_simplices import present, tags_by_cell
from insulate.mesh.geometry.pieces import count_pieces
from insulate.mesh.joining.cells import Cells
from insulate.mesh.joining.conforming import Overlapping, Tangled, conform
from insulate.mesh.joining.detection import ROUNDING, InnerFaces, inner_faces
from insulate.mesh.joining.union import unite
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.refine import refine
from insulate.runtime.isolation import isolated
from insulate.runtime.parallel import combine, count, gather, on_root, total

# Once some faces are known to touch, others join within this many times the rounding. That takes
# in coordinates of six digits.
_LENIENCE = 5
# The snap distances that are tried on a curved interface, as shares of a facet's width. A vertex
# that is just too far to snap under one of them is a clear case under another.
_SNAPS = (0.03, 0.01, 0.08, 0.003)
_ROUNDS = 3  # a later round closes the slivers that an earlier one left


class InnerFacesError(InputError):
    """Faces with body on both sides could not be joined.

    ``area`` is that of all such facets, a length in the plane, and ``place`` the centre of one.
    ``overlap`` tells whether the parts overlap, or only touch.
    """

    def __init__(self, name: str, area: float, place: tuple[float, ...], overlap: bool) -> None:
        self.area, self.place, self.overlap = area, place, overlap
        super().__init__(
            f"{name}: parts of the body {'overlap' if overlap else 'touch'}, and could not be "
            f"joined. {_describe(area, place)} have body on both sides, and would count as "
            "surface. Fuse the parts before meshing them. If a crack is meant, pass --cracks "
            "(cracks=True)."
        )


def joined(body: Body, cracks: bool = False, exempt: tuple[int, ...] = ()) -> Body:
    """The body without inner faces, and with notes on them and on its pieces. Collective.

    With ``cracks`` they stay as surface. Facets with the ``exempt`` tags are known to be surface.
    A body that needs no joining keeps its mesh.
    """
    found, notes = inner_faces(body, exempt), []
    if count(body.comm, found.area):
        area, place = _area_and_place(body, found)
        faces = f"{_describe(area, place)} have body on both sides."
        if cracks:
            notes.append(f"{faces} They are kept as surface, as cracks.")
        else:
            result, overlap = _join(refine(body)[0] if body.curved else body, exempt)
            if result is None:
                raise InnerFacesError(body.traits.name, area, place, overlap)
            body = result
            if overlap:
                notes.append(f"{faces} The parts overlap, so their union was meshed again.")
                if len(body.traits.regions) > 1:
                    notes[-1] += " Where regions overlap, the smaller one is kept."
            else:
                notes.append(
                    f"{faces} The mesh was joined there, so they are not surface. If a crack is "
                    "meant, pass --cracks (cracks=True)."
                )
    elif found.folded:
        notes.append("Some cells at the surface are inverted, and overlap their neighbours.")
    if (number := count_pieces(body)) > 1:
        notes.append(f"The body is in {number} separate pieces.")
    body.traits = replace(body.traits, notes=(*body.traits.notes, *notes))
    return body


def _describe(area: float, place: tuple[float, ...]) -> str:
    kind = "Edges with a length" if len(place) == 2 else "Faces with an area"
    return f"{kind} of {area:.3g} in all, one at ({', '.join(f'{x + 0:.6g}' for x in place)}),"


def _area_and_place(body: Body, found: InnerFaces) -> tuple[float, tuple[float, ...]]:
    """The area of the inner faces, and the centre of the largest facet among them. Collective."""
    centres = np.sort(body.points[body.facets(body.boundary)], axis=1).mean(axis=1)
    rows = np.column_stack([found.area.astype(np.float32), centres])  # equal areas tie on any rank
    best = max(body.comm.allgather(rows[np.lexsort(rows.T[::-1])[-1:]].tolist()))[0]
    return float(total(body.comm, found.area.sum())), tuple(best[1:])


def _join(body: Body, exempt: tuple[int, ...]) -> tuple[Body | None, bool]:
    """The joined body, if there is one, and whether its parts overlapped. Collective."""
    tolerance = _LENIENCE * ROUNDING * np.ptp(body.box, axis=0).max()
    result, overlap = _conformed(body, tolerance, exempt)
    if overlap:
        united = _united(body, tolerance)
        result = united and _conformed(united, tolerance, exempt)[0]
    return result, overlap


def _conformed(body: Body, tolerance: float, exempt: tuple[int, ...]) -> tuple[Body | None, bool]:
    """Join the parts that touch. Returns the body, if that worked, and whether parts overlap.

    Rank 0 gets only the cells at the boundary.
    """
    comm, first = body.comm, inner_faces(body, exempt)
    if not count(comm, first.area):
        return body, False
    for snap in _SNAPS:
        result, found = body, first
        for _ in range(_ROUNDS):
            skin = result.facets(result.boundary)
            outer = np.bincount(skin.ravel(), minlength=len(result.points))
            chosen = (combine(result.index_map, outer, "sum") > 0)[result.cells].any(axis=1)
            marks = np.zeros((*result.cells.shape, 3), dtype=bool)
            marks[tuple(result.boundary.T)] = np.column_stack(
                [np.ones_like(found.chord), found.area > 0, found.chord]
            )
            layer, numbers = _gathered(result, chosen)
            marks = gather(comm, marks[chosen])
            made = on_root(comm, partial(_attempt, layer, marks, tolerance, snap))
            failure = comm.bcast(made if isinstance(made, Exception) else None)
            if isinstance(failure, Overlapping) and result is body:
                return None, True
            if failure:
                break
            result = _replaced(result, chosen, made if isinstance(made, Cells) else layer, numbers)
            found = inner_faces(result, exempt)
            if not count(comm, found.area):
                return result, False
    return None, False


def _attempt(layer: Cells, marks: np.ndarray, tolerance: float, snap: float) -> Cells | Exception:
    _, inner, chord = marks[marks[..., 0]].T
    try:
        return conform(layer, np.argwhere(marks[..., 0]), inner, chord, tolerance, snap)
    except (Overlapping, Tangled) as failure:
        return failure
    except np.linalg.LinAlgError:  # snapping has left a facet without area
        return Tangled()


def _gathered(body: Body, chosen: np.ndarray) -> tuple[Cells, np.ndarray]:
    """Gather these cells on rank 0. Also returns each vertex's number if other cells have it."""
    comm, numbers = body.comm, body.global_numbers()
    others = np.bincount(body.cells[~chosen].ravel(), minlength=len(numbers))
    shared = combine(body.index_map, others, "sum") > 0
    used = np.unique(body.cells[chosen])
    known, first = np.unique(gather(comm, numbers[used]), return_index=True)
    points, shared = (gather(comm, each[used])[first] for each in (body.points, shared))
    cells = np.searchsorted(known, gather(comm, numbers[body.cells[chosen]]))
    # Number the points by their coordinates, so that the result does not depend on the partition.
    order = np.lexsort(points.T)
    cells = np.argsort(order)[cells]
    tags = (gather(comm, each[chosen]) for each in (body.cell_tags, body.facet_tags))
    return Cells(points[order], cells, *tags), np.where(shared, known, -1)[order]


def _replaced(body: Body, chosen: np.ndarray, made: Cells, numbers: np.ndarray) -> Body:
    """The body with rank 0's new cells in place of the chosen ones. Collective."""
    added = body.comm.bcast(len(made.points))
    number = np.arange(len(made.points))
    number[np.flatnonzero(numbers >= 0)] = added + numbers[numbers >= 0]
    return distribute(
        body.comm,
        np.vstack([made.points, body.points[: body.owned]]),
        np.vstack([number[made.cells], added + body.global_numbers()[body.cells[~chosen]]]),
        replace(body.traits, size=body.mesh_size()),
        np.append(made.cell_tags, body.cell_tags[~chosen]).astype(np.int32),
        np.vstack([made.facet_tags, body.facet_tags[~chosen]]),
        partition=True,
    )


def _united(body: Body, tolerance: float) -> Body | None:
    """A new mesh of the union, made on rank 0, if that can be done. Collective."""
    comm, everything = body.comm, np.ones(len(body.cells), dtype=bool)
    size, budget = body.mesh_size(), Budget.of(comm)
    if not budget.holds(body.num_vertices * comm.size, body.dim):  # one rank must hold all of it
        return None
    whole = _gathered(body, everything)[0]
    try:
        raw = on_root(comm, lambda: isolated(unite, whole, size, tolerance, budget))
    except InputError:
        return None
    made = whole
    if raw is not None:
        assert raw.cell_tags is not None
        made = Cells(raw.points, raw.cells, raw.cell_tags, tags_by_cell(raw))
    if count(comm, np.abs(simplex.quality(made.points, made.cells)) < simplex.DEGENERATE):
        return None
    regions = comm.bcast(present(body.traits.regions, made.cell_tags))
    surfaces = comm.bcast(present(body.traits.surfaces, made.facet_tags))
    united = _replaced(body, everything, made, np.empty(0, dtype=int))
    united.traits = replace(united.traits, regions=regions, surfaces=surfaces)
    return united
