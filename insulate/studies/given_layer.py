"""Layers that the user gives, in their several forms."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from insulate.checkpointer import Checkpointer
from insulate.errors import InputError, require_positive
from insulate.io.csv_table import read_columns
from insulate.mesh.body import Body
from insulate.mesh.sampling import at_vertices
from insulate.model.conditions.fixed_layer import FixedLayer
from insulate.model.insulation import GivenLayer, scale_to
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime.parallel import combine, count, from_root, total
from insulate.settings import Settings
from insulate.studies.tolerance import converge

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

    def on_mesh(here: Problem, _: Settings, __: Checkpointer, warm: np.ndarray | None) -> Solution:
        evaluate = partial(here.insulation.evaluate, here, tol=settings.tol, warm=warm)
        if thickness is None:
            return evaluate()
        if isinstance(thickness, Mapping):
            layer = _by_surface(here, thickness, mass)
            return evaluate(layer, mass is not None and here.insulation.is_meshed)
        return evaluate(GivenLayer(_at_vertices(here.body, thickness)), mass is not None)

    if settings.tol is None:
        return on_mesh(problem, settings, Checkpointer(), None)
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
    if callable(thickness):
        values = at_vertices(body, thickness, "the thickness")
    else:
        require_positive("the thickness", thickness, or_zero=True)
        values = np.full(len(body.points), thickness, dtype=float)
    on_surface = values[body.facets(body.surface_sides)]
    if count(body.comm, ~(np.isfinite(on_surface) & (on_surface >= 0))):
        raise InputError("the thickness must be finite, and zero or more, all over the surface")
    return values[: body.owned]


def _by_surface(problem: Problem, thickness: Mapping[str, float], mass: float | None) -> GivenLayer:
    """Surfaces that are not named are bare."""
    body = problem.body
    entries = FixedLayer.option.check(thickness).items()
    named = replace(problem, imposed=tuple(FixedLayer(*entry) for entry in entries))
    named.surface_parts()  # refuses surfaces inside the body
    layers = named.condition_by_tag()
    if layers.keys() & problem.condition_by_tag().keys():
        raise InputError("the surfaces of the layer overlap those that have another condition")
    by_tag = np.zeros(body.facet_tags.shape)
    for tag, layer in layers.items():
        by_tag[body.facet_tags == tag] = layer.coat_thickness()
    sides = problem.surface_parts()[0]
    areas, values = body.facet_shares(sides).sum(axis=1), by_tag[tuple(sides.T)]
    own_mass, bare_area = total(body.comm, [areas @ values, areas @ (values == 0)]).tolist()
    by_tag *= scale_to(mass, own_mass)
    rows = [
        _conducting_alike(body, sides, by_tag[tuple(sides.T)], exposure.film)
        for exposure, sides in problem.exposures().items()
        if exposure.condition is None
    ]
    return GivenLayer(np.array(rows), mass or own_mass, bare_area)


def _conducting_alike(body: Body, sides: np.ndarray, values: np.ndarray, film: float) -> np.ndarray:
    """From a thickness on each of these facets, to one at each owned vertex.

    Where surfaces meet, their shares of a vertex conduct side by side. The vertex takes the
    thickness that conducts as much, which keeps the error of second order.
    """
    resistance = values + film
    per_area = [
        np.ones(len(sides)),
        1 / np.where(resistance > 0, resistance, np.inf),
        resistance == 0,
    ]
    sums, shares = np.zeros((len(body.points), 3)), body.facet_shares(sides)
    np.add.at(sums, body.facets(sides), shares[..., None] * np.column_stack(per_area)[:, None])
    area, conductance, dirichlet = combine(body.index_map, sums, "sum")[: body.owned].T
    nodal = area / np.where((dirichlet == 0) & (conductance > 0), conductance, np.inf) - film
    return np.maximum(nodal, 0)
