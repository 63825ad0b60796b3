"""A name for every face of a body's surface, and the face that lies nearest to a point."""

import copy
import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.pieces import cavities, facet_neighbours, label_components
from insulate.mesh.raw import Names
from insulate.runtime.parallel import Comm, fetch, total

# Facets whose normals differ by more meet in a crease. That parts a chamfer of 45 degrees from its
# neighbours, and no regular polygon turns by this angle, so round-off never decides.
_CREASE = math.radians(35)
_MOST_FACES = 1000  # a mesh of voxels has one for each step; the smallest are then taken together
_LEVEL = 1e-3  # centres within this share of the extent are level when faces are numbered


def name_faces(body: Body) -> Body:
    """The body, on the same mesh, with a name for all of its surface. Collective.

    What had none is cut at its creases into ``face 1``, ``face 2``, ..., in the order of their
    centres' x, y and z. So is an outside that is all one group. Afterwards no tag faces both the
    outside and a cavity, and a name that does has parts, such as ``wall (cavity 1)``.
    """
    comm, old, faced = body.comm, surface_tags(body), cavities(body)[0]
    names, outside = dict(body.traits.surfaces), everywhere(comm, old[faced < 0])
    named = [tag for tags in names.values() for tag in tags]
    if body.traits.projection is not None:  # the tags are the geometry's own faces, and must stay
        loose = old == 0
    else:
        loose = ~np.isin(old, named) | ((faced < 0) & (len(outside) == 1))
    kinds = np.column_stack(
        [old, faced, _between_creases(body, np.column_stack([old, faced]), loose)]
    )
    table, kind = _numbered(comm, kinds)
    order = _in_order(body, kind, len(table))
    table, kind = table[order], np.argsort(order)[kind]

    highest = comm.allreduce(int(body.facet_tags.max(initial=0)), op=MPI.MAX)
    fresh = itertools.count(max([highest, *named]) + 1)
    parts: dict[int, list[int]] = {}
    for row, tag in enumerate(table[:, 0].tolist()):
        parts.setdefault(tag, []).append(row)
    new = table[:, 0].copy()
    for tag, rows in parts.items():
        if tag == 0 or len(rows) > 1:
            new[rows] = list(itertools.islice(fresh, len(rows)))
    for name, tags in names.items():  # the old tag stays too, on any facets inside the body
        names[name] = tuple(
            dict.fromkeys([*tags, *(int(new[row]) for tag in tags for row in parts.get(tag, ()))])
        )
    is_cut = len(outside) == 1 and np.count_nonzero(table[:, 1] < 0) > 1
    unnamed = new[~np.isin(table[:, 0], named) | (is_cut & (table[:, 1] < 0))]
    free = (name for n in itertools.count(1) if (name := f"face {n}") not in body.traits.surfaces)
    names |= {next(free): (tag,) for tag in unnamed.tolist()}

    result = copy.copy(body)
    result.facet_tags = body.facet_tags.copy()
    result.facet_tags[tuple(body.surface_sides.T)] = new[kind]
    cavity_of = dict(zip(new.tolist(), table[:, 1].tolist(), strict=True))
    result.traits = replace(body.traits, surfaces=names | _parts(body, names, cavity_of))
    return result


def _parts(body: Body, names: Names, cavity_of: dict[int, int]) -> Names:
    """Names for the parts of each surface that faces several spaces, unless its faces have some."""
    alone = {tag for tags in names.values() if len(_spaces(tags, cavity_of)) == 1 for tag in tags}
    found: Names = {}
    for name, tags in names.items():
        if len(spaces := _spaces(tags, cavity_of)) > 1:
            for space in spaces:
                part = tuple(tag for tag in tags if cavity_of.get(tag) == space)
                if not alone.issuperset(part):
                    found[unused(f"{name} ({space_name(body, space)})", names)] = part
    return found


def _spaces(tags: Iterable[int], cavity_of: dict[int, int]) -> list[int]:
    return sorted({cavity_of[tag] for tag in tags if tag in cavity_of})


def space_name(body: Body, cavity: int) -> str:
    """The name, such as ``"cavity 1"``, of one of the spaces that `cavities` numbers."""
    if cavity < 0:
        return "outer"
    return f"{'cavity' if body.physical_dim == 3 else 'hole'} {cavity + 1}"


def unused(name: str, names: Names) -> str:
    """The name, with primes if it is taken."""
    return unused(name + "'", names) if name in names else name


def _between_creases(body: Body, kinds: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """A number for each smooth part of one kind among the ``loose`` facets; else -1."""
    comm, facets = body.comm, body.facets(body.surface_sides)
    if not comm.allreduce(bool(loose.any()), op=MPI.LOR):
        return np.full(len(facets), -1)
    vectors = simplex.area_vectors(body.points, facets)
    areas = np.linalg.norm(vectors, axis=1)
    pairs = facet_neighbours(body, facets)
    one, other = (fetch(comm, vectors / areas[:, None], column) for column in pairs.T)
    alike = np.equal(*(fetch(comm, kinds, column) for column in pairs.T)).all(axis=1)
    smooth = np.sum(one * other, axis=1) > math.cos(_CREASE)
    part, number = label_components(comm, pairs[alike & smooth], len(facets))
    sizes = total(comm, np.bincount(part, areas * loose, number))
    # The margin keeps faces of equal area together, whatever their round-off.
    too_small = np.sort(sizes)[-_MOST_FACES - 1] * (1 + 1e-6) if number > _MOST_FACES else 0
    return np.where(sizes[part] > too_small, part, -1)


def _numbered(comm: Comm, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of all ranks, and the index among them of each of this rank's rows."""
    own, which = np.unique(rows, axis=0, return_inverse=True)
    shares = comm.allgather(own)
    table, place = np.unique(np.concatenate(shares), axis=0, return_inverse=True)
    return table, place.ravel()[sum(map(len, shares[: comm.rank])) + which.ravel()]


def _in_order(body: Body, face: np.ndarray, number: int) -> np.ndarray:
    """The faces by their centres, and then the largest first: the same for any partition."""
    facets = body.facets(body.surface_sides)
    areas = np.linalg.norm(simplex.area_vectors(body.points, facets), axis=1)
    moments = areas * body.points[facets].mean(axis=1).T
    area, *sums = total(body.comm, [np.bincount(face, each, number) for each in (areas, *moments)])
    keys = []
    for coordinate in sums / area:
        rising = np.sort(coordinate)
        steps = rising[1:][np.diff(rising) > _LEVEL * np.ptp(body.box, axis=0).max()]
        keys.append(np.searchsorted(steps, coordinate, side="right"))
    rounded = np.round((sums / area - body.box[0, :, None]) / np.ptp(body.box, axis=0).max(), 9)
    return np.lexsort([*rounded[::-1], -np.round(area / area.max(), 9), *keys[::-1]])


def surface_tags(body: Body) -> np.ndarray:
    """The tag of each row of ``body.surface_sides``."""
    return body.facet_tags[tuple(body.surface_sides.T)]


def everywhere(comm: Comm, tags: np.ndarray) -> list[int]:
    """The distinct tags of all ranks, in order. Collective."""
    return np.unique(np.concatenate(comm.allgather(np.unique(tags)))).tolist()


def outer_names(body: Body) -> list[str]:
    """The names of which some part is on the body's surface. Collective."""
    present = set(everywhere(body.comm, surface_tags(body)))
    return [name for name, tags in body.traits.surfaces.items() if present.intersection(tags)]


def face_by_tag(body: Body) -> dict[int, str]:
    """The narrowest name of each tag on the surface; a word rather than a number. Collective."""
    present = set(everywhere(body.comm, surface_tags(body)))
    groups = {name: present.intersection(tags) for name, tags in body.traits.surfaces.items()}
    faces: dict[int, str] = {}
    for name in sorted(groups, key=lambda name: (len(groups[name]), name.isdigit())):
        for tag in sorted(groups[name]):
            faces.setdefault(tag, name)
    return faces


def distances(body: Body, point: np.ndarray) -> dict[str, float]:
    """The point's distance from each named face, nearest first. Collective."""
    faces = face_by_tag(body)
    tags, corners = np.array(sorted(faces)), body.points[body.facets(body.surface_sides)] - point
    nearest = np.full(len(tags), np.inf)
    np.minimum.at(nearest, np.searchsorted(tags, surface_tags(body)), _from_origin(corners))
    body.comm.Allreduce(MPI.IN_PLACE, nearest, op=MPI.MIN)
    found: dict[str, float] = {}
    for row in np.argsort(nearest, kind="stable"):
        found.setdefault(faces[int(tags[row])], float(nearest[row]))
    return found


def _from_origin(corners: np.ndarray) -> np.ndarray:
    """The distance to each segment or triangle: to its plane if the foot is in it, or to a side."""
    sides = np.roll(corners, -1, axis=1) - corners
    along = np.clip(-np.sum(corners * sides, axis=2) / np.sum(sides**2, axis=2), 0, 1)
    to_side = np.linalg.norm(corners + along[..., None] * sides, axis=2).min(axis=1)
    if corners.shape[1] == 2:
        return to_side
    normals = np.cross(sides[:, 0], sides[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    within = (np.sum(np.cross(corners, sides) * normals[:, None], axis=2) >= 0).all(axis=1)
    return np.where(within, np.abs(np.sum(corners[:, 0] * normals, axis=1)), to_side)
