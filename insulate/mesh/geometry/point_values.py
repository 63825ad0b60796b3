"""The values of a user's coefficient at any points, whatever mesh it was written on.

A solve may refine the mesh, curve it, or put a coat round it. So a `Function` is read by finding
the cell that holds each point, and a UFL expression is worked out with NumPy, which needs no mesh.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import geometry
from scipy import special
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.algorithms.analysis import extract_coefficients

from insulate.errors import InputError
from insulate.mesh.conversion.elements import in_space
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.surface import Patch
from insulate.runtime import compat
from insulate.runtime.parallel import Comm, count, shared_errors
from insulate.runtime.routing import deliver

_SAME_SURFACE = 0.25  # of a facet's size: a chord lies no further than this from its arc

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name.lower()) for name in ("Sqrt", "Exp", "Abs", "Real", "Imag", "Conj")},
    **{name: getattr(np, name.lower()) for name in ("Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh")},
    **{name: getattr(operator, name.lower()) for name in ("EQ", "NE", "LT", "LE", "GT", "GE")},
    **{"Sum": np.add, "Product": np.multiply, "Division": np.divide, "Power": np.power},
    **{"Ln": np.log, "Asin": np.arcsin, "Acos": np.arccos, "Atan": np.arctan, "Atan2": np.arctan2},
    **{"MinValue": np.minimum, "MaxValue": np.maximum, "Conditional": np.where, "Erf": special.erf},
    **{
        "AndCondition": np.logical_and,
        "OrCondition": np.logical_or,
        "NotCondition": np.logical_not,
    },
    **{"BesselJ": special.jv, "BesselY": special.yv, "BesselI": special.iv, "BesselK": special.kv},
}

Within = tuple[dolfinx.mesh.Mesh, np.ndarray]
"""A mesh, and its cell that holds each point. A function on that mesh then needs no search."""


@dataclass(frozen=True, eq=False)
class FromSurface:
    """A coefficient of a surface, which any other point takes from its nearest place there."""

    given: Any
    surface: Surface

    def __call__(self, points: np.ndarray) -> np.ndarray:
        raise NotImplementedError("it may need all ranks, so `values_at` reads it")


def values_at(
    comm: Comm, given: Any, points: np.ndarray, called: str, within: Within | None = None
) -> np.ndarray:
    """A number or a matrix for each row of the points. Collective.

    ``given`` is a UFL expression, a DOLFINx function, a Python function of points of shape
    (dim, n), or a constant. A DOLFINx function gives NaN far from its mesh.
    """
    if isinstance(given, FromSurface):
        return surface_values(comm, given.given, given.surface.nearest(points).feet, called)
    if isinstance(given, classes.Expr):
        return _of_expression(given, points, called, within)
    (number, dim), values = points.shape, np.empty(0)
    with shared_errors(comm):
        values = np.asarray(given(points.T) if callable(given) else given, dtype=float)
        if values.shape not in ((), (number,), (dim, dim), (dim, dim, number), (dim**2, number)):
            raise InputError(
                f"{called} function must return one number for each point"
                if callable(given)
                else f"{called} of this body must be a matrix of {dim} by {dim}"
            )
    if values.ndim < 2:
        return np.broadcast_to(values, number)
    matrices = values.reshape(dim, dim, values.size // dim**2)
    return np.broadcast_to(np.moveaxis(matrices, 2, 0), (number, dim, dim))


def surface_values(comm: Comm, given: Any, points: np.ndarray, called: str) -> np.ndarray:
    """One number at each of these points of a body's surface. Collective.

    A function on another mesh of that surface is read on its own facets. Its values just inside or
    outside them may have no meaning, as those of a result's thickness have none.
    """
    functions = extract_coefficients(given) if isinstance(given, classes.Expr) else []
    if functions and (mesh := functions[0].function_space.mesh).geometry.dim == points.shape[1]:
        points = _on_boundary_of(mesh, comm, points)
    return scalars(values_at(comm, given, points, called), called)


def scalars(values: np.ndarray, called: str) -> np.ndarray:
    """The values, unless they are vectors or matrices."""
    if values.ndim > 1:
        raise InputError(f"{called} must be one number at each point, not a vector or a matrix")
    return values


def _on_boundary_of(mesh: dolfinx.mesh.Mesh, comm: Comm, points: np.ndarray) -> np.ndarray:
    """The points, moved onto the mesh's flat boundary facets if all of them are close to those."""
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    nodes = dolfinx.mesh.entities_to_geometry(mesh, dim - 1, facets)
    if dim != points.shape[1] or mesh.ufl_domain().ufl_coordinate_element().degree > 1:
        return points
    if nodes.shape[1] > dim:  # quadrilaterals
        nodes = np.vstack([nodes[:, :3], nodes[:, 1:]])
    corners = np.concatenate(mesh.comm.allgather(mesh.geometry.x[nodes, :dim])).astype(float)
    cells = np.arange(corners.size // dim).reshape(-1, dim)
    nearest = Surface(Patch(corners.reshape(-1, dim), cells, {})).nearest(points)
    sizes = np.linalg.norm(np.ptp(corners[nearest.facets], axis=1), axis=1)
    return points if count(comm, nearest.distance > _SAME_SURFACE * sizes) else nearest.feet


def _of_expression(
    expression: Any, points: np.ndarray, called: str, within: Within | None
) -> np.ndarray:
    @cache
    def value(node: Any) -> Any:
        """An array whose last axis, if it has the points' length, runs over them."""
        if isinstance(node, classes.Indexed):
            whole, index = node.ufl_operands
            return value(whole)[tuple(map(int, index))]
        if isinstance(node, classes.ScalarValue | classes.Zero):
            return float(node)
        if isinstance(node, dolfinx.fem.Constant):
            return np.asarray(node.value, dtype=float)
        if isinstance(node, classes.SpatialCoordinate):
            return in_space(points).T
        if isinstance(node, dolfinx.fem.Function | classes.Grad):
            found = _of_function(_as_function(node), points, within)
            return found.T.reshape(*node.ufl_shape, len(points))
        if isinstance(node, classes.Variable):
            return value(node.ufl_operands[0])
        if (name := type(node).__name__) not in _OPERATIONS:
            raise InputError(
                f"{called} holds a {name}, which has no value at a point. Interpolate the "
                "expression into a Function, and pass that"
            )
        return _OPERATIONS[name](*map(value, node.ufl_operands))

    shape = expression.ufl_shape
    found = np.empty((len(points), *shape))
    with np.errstate(all="ignore"):  # a conditional works out both of its branches
        for index in np.ndindex(shape):
            entry = expression[index] if index else expression
            found[:, *index] = value(expand_indices(expand_derivatives(entry)))
    return found


def _as_function(node: Any) -> dolfinx.fem.Function:
    """A function as it is, or one of its derivatives as a function that jumps between cells."""
    if isinstance(node, dolfinx.fem.Function):
        return node
    (function,) = extract_coefficients(node)
    element = "DG", function.ufl_element().embedded_superdegree, node.ufl_shape
    space = dolfinx.fem.functionspace(function.function_space.mesh, element)
    found = dolfinx.fem.Function(space)
    found.interpolate(dolfinx.fem.Expression(ufl.as_ufl(node), compat.interpolation_points(space)))
    return found


def _of_function(
    function: dolfinx.fem.Function, points: np.ndarray, within: Within | None
) -> np.ndarray:
    """A row of components for each point. It is collective on the function's mesh."""
    if function.ufl_element().is_mixed:
        parts = map(function.sub, range(function.function_space.num_sub_spaces))
        return np.hstack([_of_function(part, points, within) for part in parts])
    mesh, width = function.function_space.mesh, int(np.prod(function.ufl_shape))
    comm, dim, points = mesh.comm, mesh.topology.dim, in_space(points).astype(mesh.geometry.x.dtype)

    def read(at: np.ndarray, cells: np.ndarray) -> np.ndarray:
        if not len(at):
            return np.empty((0, width))
        return np.reshape(function.eval(at, cells.astype(np.int32)), (len(at), width))

    if within is not None and within[0] is mesh:
        return read(points, within[1])
    owned = np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32)
    tree, x = geometry.bb_tree(mesh, dim, entities=owned), mesh.geometry.x

    def holding(at: np.ndarray) -> tuple[np.ndarray, ...]:
        """The rows that have a cell here, those cells, and their distances."""
        near = geometry.compute_collisions_points(tree, at)
        links = geometry.compute_colliding_cells(mesh, near, at)
        rows = np.flatnonzero(np.diff(links.offsets))
        return rows, links.array[links.offsets[rows]], np.zeros(len(rows))

    def nearest(at: np.ndarray) -> tuple[np.ndarray, ...]:
        middles = geometry.create_midpoint_tree(mesh, dim, owned)
        cells = geometry.compute_closest_entity(tree, middles, mesh, at)
        distances = np.sqrt(geometry.squared_distance(mesh, dim, cells, at))
        rows = np.flatnonzero(distances < mesh.h(dim, cells))
        return rows, cells[rows], distances[rows]

    found, wanted = np.full((len(points), width), np.nan), np.ones(len(points), dtype=bool)
    margin = mesh.h(dim, owned).max(initial=0)
    boxes = comm.allgather((x.min(0, initial=np.inf) - margin, x.max(0, initial=-np.inf) + margin))
    for search in (holding, nearest):
        is_near = [wanted & ((low <= points) & (points <= high)).all(axis=1) for low, high in boxes]
        ranks, numbers = np.nonzero(is_near)
        senders = np.full(len(ranks), comm.rank)
        at, numbers, senders = deliver(comm, ranks, points[numbers], numbers, senders)
        rows = cells = np.zeros(0, dtype=np.int32)
        distances = np.zeros(0)
        if len(at) and len(owned):
            rows, cells, distances = search(at)
        answers = numbers[rows], distances, read(at[rows], cells)
        numbers, distances, values = deliver(comm, senders[rows], *answers)
        nearest_last = np.argsort(-distances)
        found[numbers[nearest_last]], wanted[numbers] = values[nearest_last], False
    return found
