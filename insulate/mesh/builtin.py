"""The built-in bodies, meshed by gmsh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from insulate.errors import InputError, require_positive
from insulate.mesh.body import Body, Traits
from insulate.mesh.build import from_serial
from insulate.mesh.cad.gmsh_session import Gmsh, generate, gmsh_model, simplices
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh
from insulate.mesh.refine import refine
from insulate.runtime.parallel import Comm, on_root

DEFAULT_DIVISIONS = {2: 50, 3: 20}
"""A built-in body's default size is the side of a square or cube of its volume over this."""

_SIDES = {
    2: ("left", "right", "bottom", "top"),
    3: ("left", "right", "front", "back", "bottom", "top"),
}


@dataclass(frozen=True)
class Quadric:
    """An ellipse or ellipsoid about the origin, whose first semi-axis is ``back`` for x < 0."""

    semi_axes: tuple[float, ...]
    back: float

    def stretch(self, points: np.ndarray) -> np.ndarray:
        """The semi-axes that apply at each point."""
        axes = np.tile(self.semi_axes, (len(points), 1)).astype(float)
        axes[points[:, 0] < 0, 0] = self.back
        return axes

    def __call__(self, points: np.ndarray, tags: np.ndarray) -> np.ndarray:
        """Project along rays from the centre."""
        radius = np.linalg.norm(points / self.stretch(points), axis=1, keepdims=True)
        return points / np.where(radius > 0, radius, 1)

    def traits(self, name: str, axisymmetric: bool) -> Traits:
        a, *others = self.semi_axes
        planar = len(others) == 1 and not axisymmetric
        section = math.prod(others) * (others[0] if axisymmetric else 1)
        return Traits(
            name,
            axis=0 if axisymmetric else None,
            length=1.0 if {self.back, *self.semi_axes} == {1} else None,
            volume=(math.pi if planar else 4 * math.pi / 3) * (a + self.back) / 2 * section,
            projection=self,
        )


def _meshed(
    draw: Callable[[Gmsh], None],
    label: Callable[[RawMesh], None],
    extents: tuple[float, ...],
    volume: float,
    traits: Traits,
    size: float | None,
    comm: Comm,
) -> Body:
    """Mesh on rank 0 what ``draw`` draws, in units of the largest extent; refine to ``size``."""
    dim = len(extents)
    if size is None:
        size = min(volume ** (1 / dim) / DEFAULT_DIVISIONS[dim], min(extents) / 2)
    require_positive("size", size)
    coarse, refinements = Budget.of(comm).plan(volume, dim, size)

    def mesh() -> RawMesh:
        with gmsh_model(f"meshing {traits.name}") as gmsh:
            draw(gmsh)
            gmsh.model.occ.synchronize()
            generate(gmsh, dim, coarse / max(extents))
            raw = simplices(gmsh, dim)
        raw.points = raw.points * max(extents)
        label(raw)
        return raw

    body = from_serial(comm, on_root(comm, mesh), replace(traits, size=coarse))
    for _ in range(refinements):
        body, _ = refine(body)
    return body


def _round(name: str, shape: Quadric, axisymmetric: bool, size: float | None, comm: Comm) -> Body:
    for length in (*shape.semi_axes, shape.back):
        require_positive(f"each semi-axis of {name}", length)
    dim = len(shape.semi_axes)
    extents = (max(shape.semi_axes[0], shape.back), *shape.semi_axes[1:])
    front, back, *others = np.array([shape.semi_axes[0], shape.back, *extents[1:]]) / max(extents)

    def draw(gmsh: Gmsh) -> None:
        occ = gmsh.model.occ
        if dim == 2:
            corners = [(front, 0), (0, others[0]), (-back, 0), (0, -others[0])]
            tags = [occ.addPoint(x, y, 0) for x, y in corners]
            centre = occ.addPoint(0, 0, 0)
            curves = []
            for i in range(2 if axisymmetric else 4):
                j = (i + 1) % 4
                major = tags[max(i, j, key=lambda k: math.hypot(*corners[k]))]
                curves.append(occ.addEllipseArc(tags[i], centre, major, tags[j]))
            if axisymmetric:
                curves.append(occ.addLine(tags[2], tags[0]))
            occ.addPlaneSurface([occ.addCurveLoop(curves)])
        elif front == back:
            solid = [(3, occ.addSphere(0, 0, 0, 1))]
            if {front, *others} != {1}:
                occ.dilate(solid, 0, 0, 0, front, *others)
        else:
            halves = []
            for length, turn in ((front, math.pi / 2), (back, -math.pi / 2)):
                half = [(3, occ.addSphere(0, 0, 0, 1, angle1=0))]
                occ.rotate(half, 0, 0, 0, 0, 1, 0, turn)
                occ.dilate(half, 0, 0, 0, length, *others)
                halves.append(half)
            occ.fuse(*halves)

    def label(raw: RawMesh) -> None:
        assert raw.facets is not None
        if axisymmetric:
            raw.points[np.abs(raw.points[:, 1]) < 1e-12 * extents[1], 1] = 0
            raw.facets = raw.facets[raw.points[raw.facets, 1].any(axis=1)]
        raw.facet_tags = np.ones(len(raw.facets), dtype=np.int32)
        raw.points[raw.facets] = shape(raw.points[raw.facets.ravel()], raw.facet_tags).reshape(
            -1, dim, dim
        )

    traits = shape.traits(name, axisymmetric)
    measure = shape.traits(name, False).volume
    assert measure is not None
    return _meshed(draw, label, extents, measure / (1 + axisymmetric), traits, size, comm)


def label_sides(raw: RawMesh) -> None:
    """Name the sides of a rectangle or a box."""
    assert raw.facets is not None
    dim = raw.points.shape[1]
    centres = raw.points[raw.facets].mean(axis=1) / raw.points.max(axis=0) - 0.5
    direction = np.abs(centres).argmax(axis=1)
    raw.facet_tags = 1 + 2 * direction + (centres[np.arange(len(centres)), direction] > 0)
    raw.surfaces = {name: (tag,) for tag, name in enumerate(_SIDES[dim], start=1)}


def _block(name: str, sides: tuple[float, ...], size: float | None, comm: Comm) -> Body:
    for length in sides:
        require_positive(f"each side of {name}", length)

    def draw(gmsh: Gmsh) -> None:
        add = gmsh.model.occ.addRectangle if len(sides) == 2 else gmsh.model.occ.addBox
        add(0, 0, 0, *(side / max(sides) for side in sides))

    traits = Traits(name, length=1.0 if set(sides) == {1} else None, volume=math.prod(sides))
    return _meshed(draw, label_sides, sides, math.prod(sides), traits, size, comm)


def disk(*, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The unit disk, with edges of about ``size``. Collective, like all built-in bodies."""
    return _round("disk", Quadric((1, 1), 1), False, size, comm)


def ellipse(a: float, b: float, *, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The ellipse with semi-axes ``a`` and ``b``."""
    return _round(f"ellipse:{a:g},{b:g}", Quadric((a, b), a), False, size, comm)


def square(*, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The square (0, 1)^2, with surfaces left, right, bottom and top."""
    return _block("square", (1, 1), size, comm)


def rectangle(
    a: float, b: float, *, size: float | None = None, comm: Comm = MPI.COMM_WORLD
) -> Body:
    """The rectangle (0, a) x (0, b), with surfaces left, right, bottom and top."""
    return _block(f"rectangle:{a:g},{b:g}", (a, b), size, comm)


def cube(*, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The cube (0, 1)^3, with surfaces left, right, front, back, bottom and top."""
    return _block("cube", (1, 1, 1), size, comm)


def ball(
    *, size: float | None = None, axisymmetric: bool = False, comm: Comm = MPI.COMM_WORLD
) -> Body:
    """The unit ball, or its profile about the x axis."""
    return _round("ball", Quadric((1,) * (3 - axisymmetric), 1), axisymmetric, size, comm)


def ellipsoid(
    a: float,
    b: float,
    c: float,
    *,
    size: float | None = None,
    axisymmetric: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """The ellipsoid with semi-axes ``a``, ``b`` and ``c``, or its profile if two are equal."""
    name, axes = f"ellipsoid:{a:g},{b:g},{c:g}", (a, b, c)
    if not axisymmetric:
        return _round(name, Quadric(axes, a), False, size, comm)
    for along in range(3):
        if axes[along - 1] == axes[along - 2]:
            return _round(
                name, Quadric((axes[along], axes[along - 1]), axes[along]), True, size, comm
            )
    raise InputError(f"{name} is no body of revolution: two of its semi-axes must be equal")


def egg_shape(a: float, b: float, dim: int) -> Quadric:
    """Half-ellipsoids of length ``a`` for x < 0 and ``b`` for x > 0, as large as the unit ball."""
    for length in (a, b):
        require_positive("each semi-axis of an egg", length)
    return Quadric((b, *[math.sqrt(2 / (a + b))] * (dim - 1)), a)


def egg(
    a: float,
    b: float,
    *,
    size: float | None = None,
    axisymmetric: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """The paper's two half-ellipsoids, ``a`` and ``b`` long, with the volume of the unit ball."""
    return _round(f"egg:{a:g},{b:g}", egg_shape(a, b, 3 - axisymmetric), axisymmetric, size, comm)
