"""The names of a body with its coat, and the problem that they pose on a mesh of the two.

The coat is a region, and so is each void that it encloses. The body's facets keep their tags. Each
facet of the coat's outside has a tag that stands for the nearest face beneath it, and so has that
face's surroundings.
"""

import copy
from dataclasses import replace

import numpy as np

from insulate.mesh.body import Body, Traits
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.named_faces import everywhere, face_by_tag, surface_tags, unused
from insulate.mesh.geometry.point_values import FromSurface
from insulate.model.coat import tag_offsets
from insulate.model.conditions import (
    INSULANT,
    Condition,
    RegionCondition,
    SurfaceCondition,
    SurfaceProperty,
)
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.bare import Bare, Jacketed
from insulate.model.conditions.cooling import SurfaceInService
from insulate.model.conditions.heaters import BuriedPad, HeatingPad
from insulate.model.conditions.materials import Conductivity, InsulantCapacity
from insulate.model.conditions.stirred import Stirred
from insulate.model.conditions.surroundings import VaryingResistance
from insulate.model.problem import WHOLE_BODY, Problem, surface_tags_of


class Naming:
    """Each face of the body gets two more tags: for the coat over it, and for that coat's edge."""

    def __init__(self, problem: Problem, coat: str = "coat") -> None:
        body, traits = problem.body, problem.body.traits
        own = everywhere(body.comm, body.cell_tags)
        self.coat_tag = (
            max([0, *own, *(max(tags, default=0) for tags in traits.regions.values())]) + 1
        )
        self.coat = unused(coat, traits.regions)
        """The name of the coat's region."""
        self.old_voids = self.voids_in(body)
        """The number of voids that the body's own layers enclose."""
        self._layers, self._own_faces = traits.layers, traits.own_faces
        self._regions = {WHOLE_BODY: tuple(own), **traits.regions}
        self.faces = problem.face_by_tag()
        """The name of each tag on the body's surface, which may be the outside of a layer."""

        self.to_edge, self.to_coat = tag_offsets(body)
        exposures = problem.exposure_by_tag()
        conditions = {tag: each.condition for tag, each in exposures.items()}
        self.covered = [tag for tag, each in conditions.items() if each is None]
        self.adiabatic = [tag for tag, each in conditions.items() if each and each.is_adiabatic]
        supplying = {tag: each for tag, each in conditions.items() if each and each.supplies}
        self.held = [tag for tag, each in supplying.items() if each.drawn_as == "held"]
        self.wetted = [tag for tag in supplying if tag not in self.held]
        self.wrapped = [tag for tag, each in conditions.items() if each and each.is_wrapped]
        self.insulant = [tag for tag, each in conditions.items() if isinstance(each, Jacketed)]
        self.jacket = [tag + self.to_coat for tag in self.covered]
        beneath = {tag: name for name, tags in traits.own_faces.items() for tag in tags}
        if self.wrapped:  # the condition that marks them is no name for them
            self.faces |= {
                tag: name for tag, name in face_by_tag(problem.body).items() if tag in self.wrapped
            }
        strips = {tag + self.to_coat: self.faces[tag] for tag in self.held}
        self.own_faces = (beneath or self.faces) | strips
        """The name of each tag on the body itself, and on insulant that touches a held face."""

        # An edge with no surface resistance would hold the rim at the ambient, and so is adiabatic.
        edges = {
            tag: tag + self.to_edge for tag in self.covered if exposures[tag].surface_resistance
        }
        self.surfaces = {
            name: (
                *tags,
                *(tag + self.to_coat for tag in tags if tag in exposures),
                *(edges[tag] for tag in tags if tag in edges),
            )
            for name, tags in traits.surfaces.items()
        }
        self.edge = unused(f"edge of the {coat}", self.surfaces)
        self._shut = unused(f"adiabatic edge of the {coat}", self.surfaces)
        self._left_bare = unused(f"left bare by the {coat}", self.surfaces)
        self.shut_tag = 2 * self.to_coat
        """This tags a facet that has no face beneath it, and that no heat crosses."""
        self.clipped_tag = self.shut_tag + 1
        """This tags a facet at which an envelope ends, since no coat may go further."""
        self.flush = [self.shut_tag, *(tag + self.to_coat for tag in self.adiabatic)]
        """The tags of the coat's facets that no heat crosses, at planes and adiabatic faces."""
        shut = (tag + self.to_edge for tag in self.covered if tag not in edges)
        self.surfaces[self.edge] = tuple(edges.values())
        self.surfaces[self._shut] = (*shut, self.shut_tag)
        self.surfaces[self._left_bare] = tuple(self.covered)
        self._film = None
        if problem.varying_resistance is not None:  # the jacket takes that of the face beneath it
            surface = Surface.of(body, body.surface_sides)
            self._film = FromSurface(problem.varying_resistance, surface)
        self._pads = {}
        for pad in problem.pads:
            self._pads[pad.surface] = name = unused(f"{pad.surface}, under the coat", self.surfaces)
            self.surfaces[name] = surface_tags_of(body, pad.surface)

    def own_tags_of(self, face: str) -> list[int]:
        """The tags of one of the `own_faces`."""
        return [tag for tag, name in self.own_faces.items() if name == face]

    def face_beneath(self, tag: int) -> str | None:
        """The name of the face that has this tag, or that a jacket with it lies over."""
        return self.faces.get(tag, self.faces.get(tag - self.to_coat))

    @staticmethod
    def voids_in(both: Body) -> int:
        return sum(min(tags, default=0) < 0 for tags in both.traits.regions.values())

    def traits(self, body: Traits, voids: int = 0) -> Traits:
        """Name the parts of a mesh of body and coat. Voids have the tags -1, -2, and so on."""
        numbers = range(self.old_voids + 1, self.old_voids + voids + 1)
        air = {unused(f"enclosed air {n}", self._regions): (-n,) for n in numbers}
        regions = self._regions | air | {self.coat: (self.coat_tag,)}
        named = Traits(body.name, regions, self.surfaces, body.unit, body.axis)
        return replace(named, layers=self._layers, own_faces=self._own_faces)

    def on_both(
        self, problem: Problem, both: Body, conductivity: float, capacity: float
    ) -> Problem:
        """The problem on a mesh of the body and a coat of this material. Collective."""
        both = self._with_held_strips(both)
        present, names = set(everywhere(both.comm, surface_tags(both))), both.traits.surfaces
        own = Jacketed(self.edge), Adiabatic(self._shut), Bare(self._left_bare)
        imposed: list[Condition] = []
        for each in (*problem.imposed, *(each for each in own if each.surface in names)):
            if isinstance(each, HeatingPad):
                imposed.append(BuriedPad(self._pads[each.surface], each.value))
            elif isinstance(each, SurfaceInService) and each.surface in self._pads:
                imposed += [each, SurfaceInService(self._pads[each.surface])]
            elif isinstance(each, VaryingResistance):
                imposed.append(VaryingResistance(self._film))
            elif isinstance(each, RegionCondition) and each.region == INSULANT:
                imposed.append(replace(each, region=self.coat))
            elif not isinstance(each, SurfaceCondition | SurfaceProperty) or present.intersection(
                surface_tags_of(both, each.surface)  # the coat may have closed over a face
            ):
                imposed.append(each)
        for name, tags in both.traits.regions.items():
            is_void = min(tags, default=0) < -self.old_voids
            imposed += [Stirred(name)] * is_void
            if is_void or name == self.coat:
                stored = 0.0 if is_void else capacity
                imposed += [Conductivity(name, conductivity), InsulantCapacity(name, stored)]
        return replace(problem, body=both, imposed=tuple(imposed))

    def _with_held_strips(self, both: Body) -> Body:
        """A held face stays held where the coat covers it, so those facets count as surface."""
        is_insulant = ~both.own_cells() | (both.cell_tags == self.coat_tag)
        tags = [tag for tag in self.own_faces if tag]
        strips = np.argwhere(np.isin(both.facet_tags, tags) & is_insulant[:, None])
        both = copy.copy(both)
        both.surface_sides = np.vstack([both.surface_sides, strips])
        return both
