"""The names of a body with its coat, and the problem that they pose on a mesh of the two.

The coat is a region, and so is each void that it encloses. The body's facets keep their tags. Each
facet of the coat's outside has a tag that stands for the nearest face beneath it, and so has that
face's surroundings.
"""

import copy
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from insulate.mesh.body import Body, Traits
from insulate.mesh.geometry.named_faces import everywhere, surface_tags, unused
from insulate.model.conditions import (
    INSULANT,
    Condition,
    ConductivityLaw,
    SurfaceCondition,
    SurfaceProperty,
)
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.bare import Bare
from insulate.model.conditions.heaters import HeatingPad
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.conditions.stirred import Stirred
from insulate.model.problem import WHOLE_BODY, Problem, surface_tags_of


class _BuriedPad(HeatingPad):
    is_buried = True


class Naming:
    """Each face of the body gets two more tags: for the coat over it, and for that coat's edge."""

    def __init__(self, problem: Problem) -> None:
        body, traits = problem.body, problem.body.traits
        own = everywhere(body.comm, body.cell_tags)
        self.coat_tag = (
            max([0, *own, *(max(tags, default=0) for tags in traits.regions.values())]) + 1
        )
        self._coat = unused("coat", traits.regions)
        self._regions = {WHOLE_BODY: tuple(own), **traits.regions}
        self.faces = problem.face_by_tag()
        """The name of each tag on the body's own surface."""

        named = [abs(tag) for tags in traits.surfaces.values() for tag in tags]
        highest = body.comm.allreduce(int(np.abs(body.facet_tags).max(initial=0)), op=MPI.MAX)
        self.to_edge = 2 * max([highest, *named]) + 1
        """A face's tag plus this number is the tag of the coat's edge over that face."""
        self.to_coat = 2 * self.to_edge
        """A face's tag plus this tags the coat's other facets over it, flush with it or on it."""
        exposures = problem.exposure_by_tag()
        conditions = {tag: each.condition for tag, each in exposures.items()}
        self.covered = [tag for tag, each in conditions.items() if each is None]
        self.adiabatic = [tag for tag, each in conditions.items() if each and each.is_adiabatic]
        supplying = {tag: each for tag, each in conditions.items() if each and each.supplies}
        self.held = [tag for tag, each in supplying.items() if each.drawn_as == "held"]
        self.wetted = [tag for tag in supplying if tag not in self.held]
        self.jacket = [tag + self.to_coat for tag in self.covered]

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
        self.edge = unused("edge of the coat", self.surfaces)
        self._shut = unused("adiabatic edge of the coat", self.surfaces)
        self._left_bare = unused("left bare by the coat", self.surfaces)
        self.shut_tag = 2 * self.to_coat
        """This tags a facet that has no face beneath it, and that no heat crosses."""
        self.flush = [self.shut_tag, *(tag + self.to_coat for tag in self.adiabatic)]
        """The tags of the coat's facets that no heat crosses, at planes and adiabatic faces."""
        shut = (tag + self.to_edge for tag in self.covered if tag not in edges)
        self.surfaces[self.edge] = tuple(edges.values())
        self.surfaces[self._shut] = (*shut, self.shut_tag)
        self.surfaces[self._left_bare] = tuple(self.covered)
        self._pads = {}
        for pad in problem.pads:
            self._pads[pad.surface] = name = unused(f"{pad.surface}, under the coat", self.surfaces)
            self.surfaces[name] = surface_tags_of(body, pad.surface)

    def tags_of(self, face: str) -> list[int]:
        """The tags of one of the body's `faces`."""
        return [tag for tag, name in self.faces.items() if name == face]

    @staticmethod
    def voids_in(both: Body) -> int:
        return sum(min(tags, default=0) < 0 for tags in both.traits.regions.values())

    def traits(self, body: Traits, voids: int = 0) -> Traits:
        """Name the parts of a mesh of body and coat. Voids have the tags -1, -2, and so on."""
        air = {unused(f"enclosed air {n}", self._regions): (-n,) for n in range(1, voids + 1)}
        regions = self._regions | air | {self._coat: (self.coat_tag,)}
        return Traits(body.name, regions, self.surfaces, body.unit, body.axis)

    def on_both(
        self, problem: Problem, both: Body, conductivity: float, capacity: float
    ) -> Problem:
        """The problem on a mesh of the body and a coat of this material. Collective."""
        both = self._with_held_strips(both)
        present, names = set(everywhere(both.comm, surface_tags(both))), both.traits.surfaces
        own = Bare(self.edge), Adiabatic(self._shut), Bare(self._left_bare)
        imposed: list[Condition] = []
        for each in (*problem.imposed, *(each for each in own if each.surface in names)):
            if isinstance(each, HeatingPad):
                imposed.append(_BuriedPad(self._pads[each.surface], each.value))
            elif isinstance(each, ConductivityLaw) and each.region == INSULANT:
                imposed.append(replace(each, region=self._coat))
            elif not isinstance(each, SurfaceCondition | SurfaceProperty) or present.intersection(
                surface_tags_of(both, each.surface)  # the coat may have closed over a face
            ):
                imposed.append(each)
        imposed += [Conductivity(self._coat, conductivity), Capacity(self._coat, capacity)]
        for name, tags in both.traits.regions.items():
            if min(tags, default=0) < 0:
                imposed += [Stirred(name), Conductivity(name, conductivity), Capacity(name, 0.0)]
        return replace(problem, body=both, imposed=tuple(imposed))

    def _with_held_strips(self, both: Body) -> Body:
        """A held face stays held where the coat covers it, so those facets count as surface."""
        strips = np.argwhere(np.isin(both.facet_tags, [tag + self.to_coat for tag in self.held]))
        both = copy.copy(both)
        both.surface_sides = np.vstack([both.surface_sides, strips])
        return both
