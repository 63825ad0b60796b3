"""Meshing a model in the first way that works, with a check against its exact measures.

Each attempt runs in a fork of the process that has loaded the model, under a time limit that suits
the mesh. So it may change the model, crash or hang.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from insulate.mesh.cad import sizing
from insulate.mesh.cad.crossing import BadSurface, mesh_surface
from insulate.mesh.cad.gmsh_session import Gmsh, reported
from insulate.mesh.cad.knife_edges import without_knife_edges
from insulate.mesh.cad.meshing import (
    Measures,
    clear_mesh_settings,
    count_flat_cells,
    extract_mesh,
    generate,
)
from insulate.mesh.cad.models import Loaded, MeshingFailed, Model
from insulate.mesh.cad.rebuilding import Rebuilding
from insulate.mesh.cad.remeshing import from_triangles
from insulate.mesh.cad.slivers import without_slivers
from insulate.mesh.conversion.arrays import volume_and_surface
from insulate.mesh.memory import COARSE, COARSEST, FOR_A_COAT, LEAN, ROUNDER, Budget
from insulate.mesh.raw import RawMesh, Reading
from insulate.runtime.fork_server import tell
from insulate.runtime.isolation import Crashed, isolated

_ACCURACY = 0.015  # the relative error of volume and surface that the default size aims at
_NOTED_ERROR = 0.02  # a mesh that stays further off than this gets a note
# Edges round a circle. A polygon of n sides lacks about 6.6 / n^2 of the circle's area: 0.3% with
# 48, 1.6% with 20, and 4.5% with 12. A solid gets fewer than a planar body, since they cost more.
_PER_CIRCLE = {2: 48, 3: 20}
_FEWEST_PER_CIRCLE = 12  # where the user gives the size
# The shortest edge over the size, so that a tiny fillet does not take most of the vertices.
_SMALLEST, _SMALLEST_OF_GIVEN = 1 / 8, 1 / 4
_RAISED = (1 / 6, 1 / 4, 1 / 3, 1 / 2)  # the same, where many small features take them all the same
_SLENDER = 0.2  # HXT takes many seconds over a face that is narrower than this share of the size
# The time limit of an attempt, some twenty times what it usually takes.
_SECONDS, _SECONDS_PER_FACE, _SECONDS_PER_VERTEX = 20.0, 0.1, 3e-3
_REMESHING = 10  # times that limit
_ANNOUNCED = 15_000  # vertices, from which an attempt takes seconds


@dataclass(frozen=True)
class _Settings:
    per_circle: int
    smallest: float
    """The shortest edge, as a fraction of the size."""
    surfaces: int = sizing.FRONTAL
    volumes: int = sizing.HXT
    uncrossed: bool = False
    """Whether faces whose facets cross get smaller ones."""


@dataclass(frozen=True)
class _FirstMesh:
    size: float
    """The edge length, as a multiple of the default one."""
    per_circle: dict[int, int]
    smallest: float
    error: float
    """The relative error that volume and surface may have, since polygons stand for circles."""
    most: float = math.inf
    """The vertices on the surface, above which small features get longer edges."""


_COARSE = _FirstMesh(2, {2: 24, 3: 12}, _SMALLEST, 0.06)
_LEAN = _FirstMesh(1, _PER_CIRCLE, _SMALLEST, 0.03, 12_000)
_FIRST_MESHES = {
    COARSE: [_COARSE],
    COARSEST: [_FirstMesh(5, {2: 12, 3: 7}, 1 / 6, 0.2), _COARSE],
    ROUNDER: [_FirstMesh(4, {2: 16, 3: 9}, 1 / 6, 0.12, 4_000), _COARSE],
    LEAN: [_LEAN, _COARSE],
    FOR_A_COAT: [replace(_COARSE, most=3_000), replace(_COARSE, most=9_000), _COARSE, _LEAN],
}


class Mesher:
    """The ways to mesh a model that gmsh has loaded. Each raises `MeshingFailed` if it fails."""

    def __init__(
        self,
        gmsh: Gmsh,
        model: Model,
        loaded: Loaded,
        measures: Measures,
        size: float | None,
        budget: Budget,
    ) -> None:
        self._gmsh, self._model, self._loaded, self._measures = gmsh, model, loaded, measures
        self._size, self._coarse, dim = size, 0 if size else budget.coarse, measures.dim
        self._plan = sizing.plan(measures.volume, measures.surface, dim, size, budget)
        self._features, self._rebuilding = sizing.Features(gmsh), Rebuilding()
        self._usual = _Settings(_PER_CIRCLE[dim], _SMALLEST)
        if size:
            self._usual = _Settings(_FEWEST_PER_CIRCLE, _SMALLEST_OF_GIVEN)
        self._finer = _Settings(self._usual.per_circle * 3 // 2, self._usual.smallest / 4)

    def usual(self) -> Reading:
        """Mesh as coarsely as the budget asks, or else at the size."""
        return self._first_mesh() or self._first_of(
            (self._usual, None),
            (replace(self._usual, volumes=sizing.DELAUNAY), "gmsh's Delaunay algorithm"),
        )

    def finer(self) -> Reading:
        """Mesh with smaller cells on curved faces, whose facets then cross each other less."""
        adapting = replace(self._finer, surfaces=sizing.ADAPT, volumes=sizing.DELAUNAY)
        if self._coarse in (LEAN, FOR_A_COAT):  # whose cells were made smaller where they crossed
            size, settings, _ = next(self._first_settings(), (self._plan.size, self._usual, 0))
            return self._attempt(
                sizing.Plan(size), replace(settings, surfaces=sizing.ADAPT, uncrossed=False)
            )
        return self._first_of(
            (self._finer, "smaller cells on curved faces"), (adapting, "gmsh's MeshAdapt algorithm")
        )

    def in_any_way(self) -> Reading:
        """Try `usual` and then `finer`."""
        try:
            return self.usual()
        except MeshingFailed as failure:
            try:
                return self.finer()
            except MeshingFailed:
                raise failure from None

    def at_the_default_size(self) -> Reading:
        """Try the mesh that a leaner one was to stand for."""
        if self._coarse not in (LEAN, FOR_A_COAT):
            raise MeshingFailed("it has been tried")
        self._coarse, self._rebuilding = 0, Rebuilding()
        return self.in_any_way()

    def without_knife_edges(self) -> Reading:
        """Mesh as one the solids that meet in a knife edge, where no cell fits."""
        self._rebuilding = without_knife_edges(self._gmsh, self._loaded.labels)
        tell("meshing again, with the solids that meet in knife edges as one")
        return self.in_any_way()

    def without_slivers(self) -> Reading:
        """Patch over the faces that have no area."""
        self._rebuilding = without_slivers(self._gmsh)
        tell(f"meshing without {len(self._rebuilding.slivers)} faces that have no area")
        return self.usual()

    def remeshed(self) -> Reading:
        """The last resort, which is slow and keeps no curved face."""
        if self._measures.dim != 3 or not self._measures.exact:
            raise MeshingFailed("it is no solid of OpenCASCADE's")
        seconds = _REMESHING * self._seconds(self._vertices(self._plan.size, self._usual))
        tell(f"meshing again from a fine triangulation of the faces, for at most {seconds:.0f} s")
        plan = sizing.Plan(_COARSE.size * self._plan.size) if self._coarse else self._plan
        given = self._gmsh, self._loaded, self._measures, plan
        try:
            return isolated(from_triangles, *given, who="fTetWild", seconds=seconds)
        except Crashed as crash:
            raise MeshingFailed(str(crash)) from None

    def _first_mesh(self) -> Reading | None:
        for size, settings, error in dict.fromkeys(self._first_settings()):
            try:
                reading = self._attempt(sizing.Plan(size), settings)
            except BadSurface:
                if self._coarse in (LEAN, FOR_A_COAT):  # the default mesh would only take longer
                    raise
                break
            except MeshingFailed:
                continue
            if self._is_filled(reading.raw) and self._error(reading.raw) <= error:
                return reading
        return None

    def _first_settings(self) -> Iterator[tuple[float, _Settings, float]]:
        """The size, the settings and the allowed error of each smaller mesh that may serve."""
        for first in _FIRST_MESHES.get(self._coarse, ()):
            size = first.size * self._plan.size
            own = settings = _Settings(first.per_circle[self._measures.dim], first.smallest)
            for smallest in _RAISED:
                if self._features.vertices(size, own.per_circle, size * own.smallest) > first.most:
                    own = replace(own, smallest=smallest)
            is_slender = first.most < math.inf and self._features.narrowest < _SLENDER * size
            if own != settings or is_slender or self._rebuilding:
                yield size, replace(own, volumes=sizing.DELAUNAY, uncrossed=True), first.error
            elif first is _LEAN:  # the default mesh is lean enough
                return
            else:
                yield size, replace(own, uncrossed=first.most < math.inf), first.error

    def _first_of(self, *ways: tuple[_Settings, str | None]) -> Reading:
        """Each way comes with the words for it. The error is the last one's."""
        for settings, remedy in ways:
            if remedy:
                tell(f"meshing again with {remedy}")
            try:
                reading = self._accurate(settings)
            except MeshingFailed as error:
                failure = error
                continue
            if remedy:
                reading.raw.notes.append(f"The usual meshing failed, so {remedy} had to be used.")
            return reading
        raise failure

    def _accurate(self, settings: _Settings) -> Reading:
        """Half as many edges again round a circle about halve the error of the measures."""
        reading = self._attempt(self._plan, settings)
        for _ in range(0 if self._size else 2):
            if self._error(reading.raw) <= _ACCURACY:
                break
            settings = replace(
                settings, per_circle=settings.per_circle * 3 // 2, smallest=settings.smallest / 2
            )
            try:
                reading = self._attempt(self._plan, settings)
            except MeshingFailed:
                break
        if (error := self._error(reading.raw)) > _NOTED_ERROR:
            reading.raw.notes.append(
                f"The volume or surface of gmsh's mesh is {error:.0%} off that of the geometry."
            )
        return reading

    def _vertices(self, size: float, settings: _Settings) -> float:
        """About how many a mesh gets, on its surface and inside."""
        on_surface = self._features.vertices(size, settings.per_circle, size * settings.smallest)
        return on_surface + self._measures.volume / size**self._measures.dim

    def _seconds(self, vertices: float) -> float:
        faces = len(self._gmsh.model.getEntities(2))
        return _SECONDS + _SECONDS_PER_FACE * faces + _SECONDS_PER_VERTEX * vertices

    def _attempt(self, plan: sizing.Plan, settings: _Settings) -> Reading:
        vertices = self._vertices(plan.size, settings)
        seconds = self._seconds(vertices) if self._measures.exact else None
        if seconds and vertices > _ANNOUNCED:
            tell(f"meshing about {round(vertices, -3):,.0f} vertices, for at most {seconds:.0f} s")
        try:
            return isolated(self._mesh, plan, settings, seconds=seconds)
        except Crashed as crash:
            raise MeshingFailed(str(crash)) from None

    @reported()
    def _mesh(self, plan: sizing.Plan, settings: _Settings) -> Reading:
        gmsh = self._gmsh
        clear_mesh_settings(gmsh)
        self._rebuilding.apply(gmsh)
        gmsh.set("Mesh.Algorithm", settings.surfaces)
        gmsh.set("Mesh.Algorithm3D", settings.volumes)
        sizing.set_sizes(gmsh, plan.size, settings.per_circle, plan.size * settings.smallest)
        if (settings.uncrossed or self._rebuilding) and self._measures.dim == 3:
            gmsh.set("Mesh.LcIntegrationPrecision", 1e-3)  # its default takes seconds on splines
            mesh_surface(gmsh, self._rebuilding.slivers)
        generate(gmsh, self._measures.dim)
        reading = extract_mesh(gmsh, self._model, self._loaded)
        if flat := count_flat_cells(reading.raw):
            raise MeshingFailed(f"{flat} of its cells are flat")
        reading.raw.notes += self._rebuilding.notes
        if self._rebuilding.slivers:
            moved = (
                volume_and_surface(reading.raw.points, reading.raw.cells)[0] / self._measures.volume
                - 1
            )
            reading.raw.notes[-1] += f" The mesh's volume is {moved:+.2%} off that in the file."
        return replace(reading, size=plan.final_size, refinements=plan.refinements)

    def _is_filled(self, raw: RawMesh) -> bool:
        """Whether the mesh is the body, and not only its surface."""
        return raw.points.shape[1] == self._measures.dim

    def _error(self, raw: RawMesh) -> float:
        """The relative error of the volume or the surface, where that is known."""
        if not (self._measures.exact and self._is_filled(raw)):
            return 0.0
        exact = self._measures.volume, self._measures.surface
        return float(abs(np.divide(volume_and_surface(raw.points, raw.cells), exact) - 1).max())
