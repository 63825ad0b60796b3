"""The surfaces of a case: faces that it picks by a point, and cavities that it leaves sealed."""

import copy
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from insulate.case.values import Near
from insulate.errors import InputError
from insulate.mesh.body import Body, distribute
from insulate.mesh.geometry.named_faces import distances, everywhere, surface_tags, unused
from insulate.mesh.geometry.pieces import cavities, pieces
from insulate.model.problem import surface_tags_of
from insulate.report.survey import in_brackets
from insulate.runtime.parallel import total

_FAR = 0.25  # of the body's longest side: a point beyond it is a slip, or in another unit
# A second face ties if it is within this factor of the first one's distance, or within this share
# of the body's longest side, as it is for a point on an edge that was typed with six digits.
_TIE, _ON_EDGE = 1.05, 1e-5
_SEALED = "sealed cavity"


def pick(body: Body, near: Near, metres: float) -> tuple[str, str]:
    """The name of the nearest face, and a note. A unit of the mesh is ``metres``. Collective."""
    point, unit = np.array(near.in_units_of(metres)), body.traits.unit
    where = f"{in_brackets(point)} {unit}"
    if len(point) != body.dim:
        wanted = "x, y and z" if body.dim == 3 else "x and y, in the plane of its mesh"
        raise InputError(f"near: {where} is no point of {body.traits.name}. Give {wanted}")
    longest = np.ptp(body.box, axis=0).max()
    (name, distance), *others = distances(body, point).items()
    if not distance <= _FAR * longest:
        raise InputError(
            f"near: {where} is far from the surface of {body.traits.name}: {distance:.4g} {unit} "
            f"from its nearest face. The body reaches from {in_brackets(body.box[0])} to "
            f"{in_brackets(body.box[1])} {unit}"
        )
    if tied := [other for other, far in others if far <= _TIE * distance + _ON_EDGE * longest]:
        *first, last = map(repr, sorted([name, *tied])[:8])
        raise InputError(
            f"near: {where} is equally near the faces {', '.join(first)} and {last}. Move it "
            "towards the middle of the one that is meant"
        )
    away = f", which is {distance:.3g} {unit} away" * bool(distance > _ON_EDGE * longest)
    return name, f"The point {where} picks the face {name!r}{away}."


def name_picked(body: Body, name: str, near: Near, metres: float) -> str:
    """Give the nearest face this name too. Returns a note. Collective."""
    face, note = pick(body, near, metres)
    names = body.traits.surfaces
    if names.get(name, names[face]) != names[face]:
        raise InputError(
            f"boundary.{name}.near picks {face!r}, but {name!r} is another surface. "
            "Rename the table"
        )
    body.traits = replace(body.traits, surfaces=names | {name: names[face]})
    return note


def seal(body: Body, given: Iterable[str]) -> tuple[Body, str | None, list[str]]:
    """Name the walls of a solid's cavities that are not among the ``given`` surfaces. Collective.

    The body's faces have names. Returns the body, that name if there are such walls, and notes.
    """
    faced, number = cavities(body)
    if not number or body.physical_dim == 2:
        return body, None, []
    comm, tags = body.comm, surface_tags(body)
    outer, walls = (set(everywhere(comm, tags[rows])) for rows in (faced < 0, faced >= 0))
    notes, sealed = [], set(walls)
    for name in dict.fromkeys(given):
        own = set(surface_tags_of(body, name))
        sealed -= own
        if own & walls and own & outer:
            notes.append(
                f"The surface {name!r} lies both outside and in a sealed cavity, and what it is "
                "given holds in both. `insulate inspect` names its parts."
            )
    if not sealed:
        return body, None, notes
    shut = len(everywhere(comm, faced[np.isin(tags, list(sealed))]))
    which = "A sealed cavity takes" if shut == 1 else f"{shut} sealed cavities take"
    rest = ", except where a condition is given" if sealed != walls else ""
    notes.append(
        f"{which} no insulant and lose{'s' * (shut == 1)} no heat{rest}. To change that, give the "
        "faces a condition under [surfaces]; `insulate inspect` names them."
    )
    body, left_out = _without_loose_pieces(body, ~np.isin(tags, list(sealed)))
    names, group = body.traits.surfaces, tuple(sorted(sealed))
    name = _SEALED if names.get(_SEALED) == group else unused(_SEALED, names)
    body.traits = replace(body.traits, surfaces=names | {name: group})
    return body, name, notes + left_out


def _without_loose_pieces(body: Body, is_open: np.ndarray) -> tuple[Body, list[str]]:
    """A copy without the pieces that have no ``is_open`` facet: they would never cool."""
    comm = body.comm
    piece, number = pieces(body, np.zeros(body.owned))
    piece = body.with_ghosts(piece).astype(int)[body.cells[:, 0]]
    reached = total(comm, np.bincount(piece[body.surface_sides[is_open, 0]], minlength=number)) > 0
    if reached.all():
        return copy.copy(body), []
    kept, loose = reached[piece], int(np.count_nonzero(~reached))
    rest = distribute(
        comm,
        body.points[: body.owned],
        body.global_numbers()[body.cells[kept]],
        replace(body.traits, volume=None),
        body.cell_tags[kept],
        body.facet_tags[kept],
        partition=True,
    )
    which = "A piece that lies" if loose == 1 else f"{loose} pieces that lie"
    return rest, [
        f"{which} loose in a sealed cavity, with {1 - rest.volume / body.volume:.1%} of the body's "
        f"volume, exchange{'s' * (loose == 1)} no heat and {'is' if loose == 1 else 'are'} left "
        "out. To count such a piece, join it to the wall, or give its faces a condition."
    ]
