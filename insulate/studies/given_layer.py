"""Layers that the user gives, in their several forms."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from insulate.checkpointer import Checkpointer
from insulate.errors import InputError, require_positive
from insulate.io.csv_table import read_columns
from insulate.mesh.body import Body
from insulate.model.conditions.fixed_layer import FixedLayer
from insulate.model.insulation import GivenLayer, scale_to
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime.parallel import combine, count, from_root, shared_errors, total
from insulate.settings import Settings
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
            return here.insulation.evaluate(here)
        if isinstance(thickness, Mapping):
            return here.insulation.evaluate(here, _by_surface(here, thickness, mass))
        layer = GivenLayer(_at_vertices(here.body, thickness))
        return here.insulation.evaluate(here, layer, rescale=mass is not None)

    if settings.tol is None:
        return on_mesh(problem)
    if isinstance(thickness, dolfinx.fem.Function):
        raise InputError("a DOLFINx function belongs to one mesh, and cannot honour a tolerance")
    return converge(on_mesh, problem, settings, Checkpointer())


def from_table(body: Body, path: Path, column: str, factor: float = 1.0) -> Formula:
    """The thickness of the nearest row of a CSV file with columns x, y (and z). Collective."""
    names = [*"xyz"[: body.dim], column]
    table = from_root(body.comm, lambda: read_columns(path, names, level="z" * (body.dim == 2)))
    extent = np.ptp(body.box, axis=0).max()
    if np.any(  # a quarter of the extent allows for any offset of a coat, and for no other unit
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


def _by_surface(problem: Problem, thickness: Mapping[str, float], mass: float | None) -> GivenLayer:
    """Surfaces that are not named are bare.

    Where surfaces meet, their shares of a vertex conduct side by side. The vertex takes the
    thickness that conducts as much, which keeps the error of second order.
    """
    body = problem.body
    film, entries = problem.insulation.film, FixedLayer.option.check(thickness).items()
    named = replace(problem, imposed=tuple(FixedLayer(*entry) for entry in entries))
    named.surface_parts()  # refuses surfaces inside the body
    layers = named.condition_by_tag()
    if layers.keys() & problem.condition_by_tag().keys():
        raise InputError("the surfaces of the layer overlap those that have another condition")
    sides = problem.surface_parts()[0]
    tags, values = body.facet_tags[tuple(sides.T)], np.zeros(len(sides))
    for tag, layer in layers.items():
        values[tags == tag] = layer.coat_thickness()
    shares = body.facet_shares(sides)
    areas = shares.sum(axis=1)
    own_mass, bare_area = total(body.comm, [areas @ values, areas @ (values == 0)]).tolist()
    values *= scale_to(mass, own_mass)
    resistance = values + film
    per_area = [
        np.ones(len(sides)),
        1 / np.where(resistance > 0, resistance, np.inf),
        resistance == 0,
    ]
    sums = np.zeros((len(body.points), 3))
    np.add.at(sums, body.facets(sides), shares[..., None] * np.column_stack(per_area)[:, None])
    area, conductance, dirichlet = combine(body.index_map, sums, "sum")[: body.owned].T
    nodal = area / np.where((dirichlet == 0) & (conductance > 0), conductance, np.inf) - film
    return GivenLayer(np.maximum(nodal, 0), mass or own_mass, bare_area)
