"""Layers of a given thickness, which are meshed once and then belong to the body.

A layer is cut from an envelope as any coat is. It becomes a region, and its outside takes over the
names and the conditions of the faces beneath it. So the next layer, or the coat, is laid on it as
on any other body. All of it is collective.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from insulate.insulation.resolved.envelope import Envelope, Unresolvable
from insulate.insulation.resolved.naming import Naming
from insulate.insulation.resolved.search import Search
from insulate.mesh.body import Body
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.named_faces import surface_tags, unused
from insulate.mesh.geometry.surface import Patch
from insulate.mesh.raw import Projection
from insulate.mesh.refinement.refine import move_unfolded, onto_geometry
from insulate.mesh.simplex import unit
from insulate.model.conditions import INSULANT, RegionCondition, SurfaceCondition
from insulate.model.conditions.bare import Bare, Jacketed
from insulate.model.problem import Problem, surface_tags_of
from insulate.runtime.parallel import count

_ASTRAY = 0.3  # of the thickness: a point further from the offset lies over no face of the layer
_TOUCHING = 1e-7  # of the body's extent


class Layer(NamedTuple):
    name: str
    """That of its region."""
    thickness: float
    """A real length, in the body's unit."""
    conductivity: float
    capacity: float
    surfaces: Sequence[str] = ()
    """Those that it lies on, which then take no coat. By default it lies under the coat."""


class TouchesAdiabaticFace(Unresolvable):
    """The mesh would have a crack between the layer and that face, and could take no coat."""


@dataclass(frozen=True)
class _CoveredLater(Bare):
    """A face that is left out of this layer, and gets other insulant afterwards."""

    is_wrapped = True


def with_layer(problem: Problem, layer: Layer) -> Problem:
    """The problem on its body with this layer, whose region is the body's last."""
    host, held_back = _host_of(problem, layer.surfaces)
    with Search(host, layer.conductivity, layer.capacity, None) as search:
        coat = search.laid(layer.thickness)
    both, envelope, old = coat.mesh, coat.envelope, problem.body.traits
    _refuse_cracks(both, envelope, layer.name)
    naming = Naming(host, layer.name)
    own_faces = {name: tuple(naming.own_tags_of(name)) for name in naming.own_faces.values()}
    both.traits = replace(
        naming.traits(old, coat.voids),
        projection=_OntoOffset(envelope, old.projection, layer.thickness),
        layers=old.layers | {naming.coat: tuple(naming.jacket)},
        own_faces=own_faces,
        notes=old.notes,
    )
    move_unfolded(both, onto_geometry(both, np.ones(len(both.points), dtype=bool)))
    laid = naming.on_both(host, both, layer.conductivity, layer.capacity).imposed
    kept = [each for each in laid if not isinstance(each, _CoveredLater)]
    return replace(problem, body=both, imposed=(*held_back, *kept))


def _host_of(problem: Problem, surfaces: Sequence[str]) -> tuple[Problem, list]:
    """The problem whose coat is the layer, and the conditions that hold again once it is laid."""
    laws = [each for each in problem.having(RegionCondition) if each.region == INSULANT]
    imposed = [each for each in problem.imposed if all(each is not law for law in laws)]
    if not surfaces:
        return replace(problem, imposed=tuple(imposed)), laws
    body, exposures = copy.copy(problem.body), problem.exposure_by_tag()
    own = {tag for name in surfaces for tag in surface_tags_of(body, name)}
    waiting = {
        tag: each.condition
        for tag, each in exposures.items()
        if tag not in own and (each.condition is None or each.condition.coat_thickness())
    }
    later = [
        each
        for each in problem.surface_conditions
        if each.coat_thickness() and each.surface not in surfaces
    ]
    imposed = [
        each
        for each in imposed
        if not (isinstance(each, SurfaceCondition) and each.coat_thickness())
    ]
    if waiting:
        name = unused("covered later", body.traits.surfaces)
        body.traits = replace(body.traits, surfaces=body.traits.surfaces | {name: tuple(waiting)})
        imposed.append(_CoveredLater(name))
    return replace(problem, body=body, imposed=tuple(imposed)), [
        *laws,
        *later,
        *map(Jacketed, surfaces),
    ]


def _refuse_cracks(both: Body, envelope: Envelope, name: str) -> None:
    shut = both.surface_sides[np.isin(surface_tags(both), envelope.naming.flush)]
    distances = Surface(envelope.columns.skin).distance(both.points[both.facets(shut)].mean(axis=1))
    if count(both.comm, distances < _TOUCHING * envelope.extent):
        raise TouchesAdiabaticFace(
            f"the {name} would lie against an adiabatic face that is no plane of symmetry. Draw "
            "that layer as a region of the body"
        )


class _OntoOffset:
    """The `Projection` of a body with a layer: onto its true faces, and onto their true offset."""

    def __init__(self, envelope: Envelope, onto_body: Projection | None, thickness: float) -> None:
        self._naming, self._faces, self._onto_body = envelope.naming, envelope.faces, onto_body
        columns, self._thickness = envelope.columns, thickness
        skin, others = columns.skin, ~columns.is_covered
        self._covered, self._planes = columns.surface, columns.planes
        self._uncovered = Surface(Patch(skin.points, skin.cells[others], {}, skin.tags[others]))

    def __call__(self, points: np.ndarray, tags: np.ndarray) -> np.ndarray:
        found, (low, high) = points.copy(), tags.T
        on_body = low < self._naming.to_edge
        outside = ~on_body & np.isin(tags, self._naming.jacket).any(axis=1)
        own = points[outside]
        found[outside] += self._planes.within(own, self._on_offset(own) - own)
        if self._onto_body is None:
            return found
        # Where the layer's facets meet the body's, a pair of tags names only one of the body's.
        pairs, meets = tags.copy(), on_body & (high >= self._naming.to_edge)
        pairs[meets, 1] = low[meets]
        if len(self._uncovered.patch.cells):
            rows = np.flatnonzero(meets)
            faces = self._covered, self._uncovered
            near = [face.distance(points[rows]) <= self._faces.greatest_bulge for face in faces]
            rows = rows[near[0] & near[1]]
            pairs[rows] = np.sort([face.tags(points[rows]) for face in faces], axis=0).T
        found[on_body] = self._onto_body(points[on_body], pairs[on_body])
        return found

    def _on_offset(self, points: np.ndarray) -> np.ndarray:
        flat = self._covered.nearest(points)
        lifted = points + self._faces.shift(flat.feet)  # a thin layer may lie inside the true face
        feet = self._faces.feet(self._covered, lifted)
        slack = _ASTRAY * self._thickness + self._faces.greatest_bulge
        is_near = abs(flat.distance - self._thickness) < slack
        return np.where(is_near[:, None], feet + self._thickness * unit(lifted - feet), points)
