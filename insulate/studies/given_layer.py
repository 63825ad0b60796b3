"""Layers that the user gives, in their several forms."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from insulate.errors import InputError, require_positive
from insulate.insulation.thin_film import evaluate_on_mesh, scale_to
from insulate.io.csv_table import read_columns
from insulate.mesh.body import Body
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime.parallel import combine, count, from_root, shared_errors, total
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal
from insulate.studies.extrapolation import converge

Formula = Callable[[np.ndarray], np.ndarray]
Thickness: TypeAlias = (
    float | Mapping[str, float] | Formula | dolfinx.fem.Function | str | os.PathLike
)


def performance(
    problem: Problem, thickness: Thickness | None, mass: float | None, settings: Settings
) -> Solution:
    """Evaluate a thickness, scaled to any ``mass``, or else the uniform layer. Collective."""
    if isinstance(thickness, str | os.PathLike):
        thickness = from_table(problem.body, Path(thickness), "thickness")

    def on_mesh(here: Problem, *_: object) -> Solution:
        if thickness is None:
            return evaluate_on_mesh(here, None)
        if isinstance(thickness, Mapping):
            return _by_surface(here, thickness, mass)
        return evaluate_on_mesh(here, _at_vertices(here.body, thickness), rescale=mass is not None)

    if settings.tol is None:
        return on_mesh(problem)
    if isinstance(thickness, dolfinx.fem.Function):
        raise InputError("a DOLFINx function belongs to one mesh, and cannot honour a tolerance")
    return converge(problem, settings, Journal(), on_mesh)


def from_table(body: Body, path: Path, column: str, factor: float = 1.0) -> Formula:
    """The thickness of the nearest row of a CSV file with columns x, y (and z). Collective."""
    names = [*"xyz"[: body.dim], column]
    table = from_root(body.comm, lambda: read_columns(path, names, level="z" * (body.dim == 2)))
    extent = np.ptp(body.box, axis=0).max()
    if np.any(
        (table[:, :-1] < body.box[0] - extent / 4) | (table[:, :-1] > body.box[1] + extent / 4)
    ):
        raise InputError(f"{path} has points far from the body. Is it in another unit of length?")
    tree = KDTree(table[:, :-1])
    return lambda points: factor * table[tree.query(points.T)[1], -1]


def _at_vertices(body: Body, thickness: Thickness) -> np.ndarray:
    values = np.zeros(len(body.points))
    if isinstance(thickness, dolfinx.fem.Function):
        if thickness.function_space.mesh is not body.mesh:
            raise InputError("the thickness lives on another mesh than the body")
        nodal = dolfinx.fem.Function(body.space)
        nodal.interpolate(thickness)
        values = nodal.x.array
    elif callable(thickness):
        with shared_errors(body.comm):
            given = np.asarray(thickness(body.points.T))
            if given.shape not in ((), values.shape):
                raise InputError("the thickness function must return one number for each point")
            values[:] = given
    else:
        require_positive("the thickness", thickness, or_zero=True)
        values[:] = np.asarray(thickness)
    on_surface = values[body.facets(body.surface_sides)]
    if count(body.comm, ~(np.isfinite(on_surface) & (on_surface >= 0))):
        raise InputError("the thickness must be finite, and zero or more, all over the surface")
    return values[: body.owned]


def _by_surface(problem: Problem, thickness: Mapping[str, float], mass: float | None) -> Solution:
    """Surfaces that are not named are bare.

    Where surfaces meet, their shares of a vertex conduct side by side. The vertex takes the
    thickness that conducts as much, which keeps the error of second order.
    """
    body = problem.body
    layer = Problem(body, problem.mass, fixed=thickness)
    layer.surface_parts()
    by_tag = layer.thickness_by_tag()
    if by_tag.keys() & problem.thickness_by_tag().keys():
        raise InputError("the surfaces of the layer overlap those that have another condition")
    sides, given = problem.surface_parts()
    tags, values = body.facet_tags[tuple(sides.T)], np.zeros(len(sides))
    for tag, value in by_tag.items():
        values[tags == tag] = value
    shares = body.facet_shares(sides)
    areas, kept_bare = shares.sum(axis=1), body.facet_shares(given.get(0.0, sides[:0])).sum()
    held, bare = total(body.comm, [areas @ values, areas @ (values == 0)])
    values *= scale_to(mass, held)
    resistance = values + problem.film
    per_area = [
        np.ones(len(sides)),
        1 / np.where(resistance > 0, resistance, np.inf),
        resistance == 0,
    ]
    sums = np.zeros((len(body.points), 3))
    np.add.at(sums, body.facets(sides), shares[..., None] * np.column_stack(per_area)[:, None])
    area, conductance, pinned = combine(body.index_map, sums, "sum")[: body.owned].T
    nodal = area / np.where((pinned == 0) & (conductance > 0), conductance, np.inf) - problem.film
    solution = evaluate_on_mesh(problem, np.maximum(nodal, 0), mass=mass or float(held))
    solution.has_gap = bool(bare)
    solution.bare_fraction = float(bare + total(body.comm, kept_bare)) / solution.surface
    return solution
