"""Layers that the user gives, in their several forms."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from insulate.errors import InputError, require_positive
from insulate.geometry import simplex
from insulate.geometry.body import Body
from insulate.geometry.readers.table import read_columns
from insulate.parallel import combine, count, from_root, shared_errors
from insulate.problem import Problem
from insulate.solution import Solution
from insulate.solvers.accuracy import converge
from insulate.solvers.journal import Journal
from insulate.solvers.settings import Settings
from insulate.solvers.single import evaluate_on_mesh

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
        return evaluate_on_mesh(here, _at_vertices(here, thickness), rescale=mass is not None)

    if settings.tol is None:
        return on_mesh(problem)
    if isinstance(thickness, dolfinx.fem.Function):
        raise InputError("a DOLFINx function belongs to one mesh, and cannot honour a tolerance")
    return converge(problem, settings, Journal(), on_mesh)


def from_table(body: Body, path: Path, column: str, factor: float = 1.0) -> Formula:
    """The thickness of the nearest row of a CSV file with columns x, y (and z). Collective."""
    table = from_root(body.comm, lambda: read_columns(path, [*"xyz"[: body.dim], column]))
    extent = np.ptp(body.box, axis=0).max()
    if np.any(
        (table[:, :-1] < body.box[0] - extent / 4) | (table[:, :-1] > body.box[1] + extent / 4)
    ):
        raise InputError(f"{path} has points far from the body. Is it in another unit of length?")
    tree = KDTree(table[:, :-1])
    return lambda points: factor * table[tree.query(points.T)[1], -1]


def _at_vertices(problem: Problem, thickness: Thickness) -> np.ndarray:
    body = problem.body
    if isinstance(thickness, Mapping):
        return _by_surface(problem, thickness)
    values = np.zeros(len(body.points))
    if isinstance(thickness, dolfinx.fem.Function):
        if thickness.function_space.mesh is not body.mesh:
            raise InputError("the thickness lives on another mesh than the body")
        nodal = dolfinx.fem.Function(body.space)
        nodal.interpolate(thickness)
        values = nodal.x.array
    elif callable(thickness):
        with shared_errors(body.comm):
            values[:] = thickness(body.points.T)
    else:
        require_positive("the thickness", thickness, or_zero=True)
        values[:] = thickness
    on_surface = values[body.facets(body.surface_sides)]
    if count(body.comm, ~(np.isfinite(on_surface) & (on_surface >= 0))):
        raise InputError("the thickness must be finite, and zero or more, all over the surface")
    return values[: body.owned]


def _by_surface(problem: Problem, thickness: Mapping[str, float]) -> np.ndarray:
    """Where surfaces meet, a vertex takes their mean by area. Those not named are bare."""
    body = problem.body
    named = replace(problem, fixed={**problem.fixed, **thickness})
    named.surface_parts()
    sides, _ = problem.surface_parts()
    tags, facets = body.facet_tags[tuple(sides.T)], body.facets(sides)
    values = np.zeros(len(sides))
    for tag, value in named.thickness_by_tag().items():
        values[tags == tag] = value
    areas = np.linalg.norm(simplex.area_vectors(body.points, facets), axis=1)
    sums = simplex.spread(facets, np.column_stack([areas * values, areas]), len(body.points))
    held, area = combine(body.index_map, sums, "sum")[: body.owned].T
    return held / np.where(area > 0, area, 1)
