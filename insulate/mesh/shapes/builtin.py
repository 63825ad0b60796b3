"""The built-in bodies, meshed by gmsh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from mpi4py import MPI

import numpy as np

from insulate.errors import InputError, require_positive
from insulate.mesh.body import Body, Traits
from insulate.mesh.build import from_serial
from insulate.mesh.cad import drawings
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh
from insulate.mesh.refinement.refine import refine
from insulate.runtime.parallel import Comm, on_root

DEFAULT_DIVISIONS = {2: 50, 3: 20}
"""A built-in body's default size is the side of a square or cube of its volume over this.

That gives a few thousand vertices, as the default for files does.
"""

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
    draw: drawings.Drawing,
    label: Callable[[RawMesh], None],
    extents: tuple[float, ...],
    volume: float,
    traits: Traits,
    size: float | None,
    comm: Comm,
) -> Body:
    """Mesh on rank 0 what ``draw`` draws, in units of the largest extent; refine to ``size``."""
    dim = len(extents)
    if size is None:  # with at least two cells across a thin body
        size = min(volume ** (1 / dim) / DEFAULT_DIVISIONS[dim], min(extents) / 2)
    require_positive("size", size)
    coarse, refinements = Budget.of(comm).plan(volume, dim, size)

    def mesh() -> RawMesh:
        raw = drawings.mesh_drawing(draw, dim, coarse / max(extents), f"meshing {traits.name}")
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

    if dim == 2:
        draw = partial(drawings.oval, front, back, others[0], axisymmetric)
    else:
        draw = partial(drawings.ovoid, front, back, others, 2)

    def label(raw: RawMesh) -> None:
        assert raw.facets is not None
        if axisymmetric:
            raw.points[np.abs(raw.points[:, 1]) < 1e-12 * extents[1], 1] = 0
            raw.facets = raw.facets[raw.points[raw.facets, 1].any(axis=1)]
        raw.facet_tags = np.ones(len(raw.facets), dtype=np.int32)
        on_shape = shape(raw.points[raw.facets.ravel()], raw.facet_tags)
        raw.points[raw.facets] = on_shape.reshape(-1, dim, dim)

    traits = shape.traits(name, axisymmetric)
    measure = shape.traits(name, False).volume
    assert measure is not None
    how = label, extents, measure / (1 + axisymmetric), traits, size, comm
    try:
        return _meshed(draw, *how)
    except InputError:
        if dim == 2:
            raise
        # gmsh fails on a long ellipsoid, unless its poles are its tips.
        return _meshed(partial(drawings.ovoid, front, back, others, int(np.argmax(extents))), *how)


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

    draw = partial(drawings.block, [side / max(sides) for side in sides])
    traits = Traits(name, length=1.0 if set(sides) == {1} else None, volume=math.prod(sides))
    return _meshed(draw, label_sides, sides, math.prod(sides), traits, size, comm)


def disk(*, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The unit disk about the origin. Collective.

    Args:
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, which refines onto the true circle.
    """
    return _round("disk", Quadric((1, 1), 1), False, size, comm)


def ellipse(a: float, b: float, *, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """An ellipse about the origin. Collective.

    Args:
        a: The semi-axis along x.
        b: The semi-axis along y.
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, which refines onto the true ellipse.
    """
    return _round(f"ellipse:{a:g},{b:g}", Quadric((a, b), a), False, size, comm)


def square(*, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The square (0, 1)^2. Collective.

    Args:
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, with the surfaces left, right, bottom and top.
    """
    return _block("square", (1, 1), size, comm)


def rectangle(
    a: float, b: float, *, size: float | None = None, comm: Comm = MPI.COMM_WORLD
) -> Body:
    """The rectangle (0, a) x (0, b). Collective.

    Args:
        a: The side along x.
        b: The side along y.
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, with the surfaces left, right, bottom and top.
    """
    return _block(f"rectangle:{a:g},{b:g}", (a, b), size, comm)


def cube(*, size: float | None = None, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The cube (0, 1)^3. Collective.

    Args:
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, with the surfaces left, right, front, back, bottom and top.
    """
    return _block("cube", (1, 1, 1), size, comm)


def ball(
    *, size: float | None = None, axisymmetric: bool = False, comm: Comm = MPI.COMM_WORLD
) -> Body:
    """The unit ball about the origin. Collective.

    Args:
        axisymmetric: Mesh only the profile, and solve as a body of revolution.
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, which refines onto the true sphere. A profile turns about the x axis.
    """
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
    """An ellipsoid about the origin. Collective.

    Args:
        a: The semi-axis along x.
        b: The semi-axis along y.
        c: The semi-axis along z.
        axisymmetric: Mesh only the profile. Two semi-axes must be equal; the third lies along x.
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, which refines onto the true ellipsoid.
    """
    name, axes = f"ellipsoid:{a:g},{b:g},{c:g}", (a, b, c)
    if not axisymmetric:
        return _round(name, Quadric(axes, a), False, size, comm)
    for along in range(3):
        if axes[along - 1] == axes[along - 2]:
            shape = Quadric((axes[along], axes[along - 1]), axes[along])
            return _round(name, shape, True, size, comm)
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
    """The paper's egg: two half-ellipsoids, with the volume of the unit ball. Collective.

    Args:
        a: The length of the half in x < 0.
        b: The length of the half in x > 0.
        axisymmetric: Mesh only the profile, and solve as a body of revolution.
        size: The edge length. The default gives some thousands of vertices.
        comm: The communicator to spread the mesh over.

    Returns:
        The body, which refines onto the true surface.
    """
    return _round(f"egg:{a:g},{b:g}", egg_shape(a, b, 3 - axisymmetric), axisymmetric, size, comm)
