"""The names of a body with its coat, and the problem that they pose on a mesh of the two.

The coat is a region, and its outside is the surface. Each facet of the jacket has the tag of the
nearest face beneath it, and so has that face's surroundings.
"""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from insulate.insulation.thin_film import ThinFilm
from insulate.mesh.body import Body
from insulate.mesh.named_faces import everywhere, surface_tags, unused
from insulate.model.conditions import Condition, SurfaceCondition, SurfaceProperty
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.bare import Bare
from insulate.model.conditions.heaters import HeatingPad
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.problem import WHOLE_BODY, Problem, surface_tags_of


class _BuriedPad(HeatingPad):
    is_buried = True


class Naming:
    """A face that takes the coat gets two more tags: for the coat's edge, and under the coat."""

    def __init__(self, problem: Problem) -> None:
        body, traits = problem.body, problem.body.traits
        own = everywhere(body.comm, body.cell_tags)
        self.coat_tag = (
            max([0, *own, *(max(tags, default=0) for tags in traits.regions.values())]) + 1
        )
        self._coat = unused("coat", traits.regions)
        self.regions = {WHOLE_BODY: tuple(own), **traits.regions, self._coat: (self.coat_tag,)}

        named = [abs(tag) for tags in traits.surfaces.values() for tag in tags]
        highest = body.comm.allreduce(int(np.abs(body.facet_tags).max(initial=0)), op=MPI.MAX)
        self.to_edge = 2 * max([highest, *named]) + 1
        """What a face's tag gains on the coat's edge."""
        exposures = problem.exposure_by_tag()
        self.covered = [tag for tag, each in exposures.items() if each.condition is None]
        self.edge_tags = [tag + self.to_edge for tag in self.covered]
        # An edge with no film would hold the body's rim at the ambient, and so is adiabatic.
        edges = {tag: tag + self.to_edge for tag in self.covered if exposures[tag].film}
        self.surfaces = {
            name: (*tags, *(edges[tag] for tag in tags if tag in edges))
            for name, tags in traits.surfaces.items()
        }
        self._edge = unused("edge of the coat", self.surfaces)
        self._shut = unused("adiabatic edge of the coat", self.surfaces)
        self.surfaces[self._edge] = tuple(edges.values())
        self.surfaces[self._shut] = tuple(sorted({*self.edge_tags} - {*edges.values()}))
        self._pads = {}
        for pad in problem.having(HeatingPad):
            self._pads[pad.surface] = name = unused(f"{pad.surface}, under the coat", self.surfaces)
            tags = np.array(surface_tags_of(body, pad.surface))
            self.surfaces[name] = tuple(self.buried(tags).tolist())

    def buried(self, tags: np.ndarray) -> np.ndarray:
        """The tags of the body's own facets, once they lie under the coat."""
        is_covered = np.isin(tags, self.covered) & (tags != 0)
        return (tags + 2 * self.to_edge * is_covered).astype(np.int32)

    def on_both(
        self, problem: Problem, both: Body, conductivity: float, capacity: float
    ) -> Problem:
        """The problem on a mesh of the body and a coat of this material. Collective."""
        present = set(everywhere(both.comm, surface_tags(both)))
        imposed: list[Condition] = []
        for each in (*problem.imposed, Bare(self._edge), Adiabatic(self._shut)):
            if isinstance(each, HeatingPad):
                imposed.append(_BuriedPad(self._pads[each.surface], each.value))
            elif not isinstance(each, SurfaceCondition | SurfaceProperty) or present.intersection(
                surface_tags_of(both, each.surface)  # the coat may have closed over a face
            ):
                imposed.append(each)
        imposed += [Conductivity(self._coat, conductivity), Capacity(self._coat, capacity)]
        bare = ThinFilm(0.0, film=problem.insulation.film)
        return replace(problem, body=both, insulation=bare, imposed=tuple(imposed))
