"""Layers that the user gives, in their several forms."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from insulate.checkpointer import Checkpointer
from insulate.errors import InputError, require_positive
from insulate.io.csv_table import read_columns
from insulate.io.results.exports import jacket_columns
from insulate.mesh.body import Body
from insulate.mesh.geometry.sampling import on_surface
from insulate.model.conditions.fixed_layer import FixedLayer
from insulate.model.insulation import GivenLayer, JacketPoints, scale_to
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime.parallel import combine, count, from_root, greatest, total
from insulate.settings import Settings
from insulate.studies.tolerance import converge

_ROUND_OFF = 1e-11  # of the greatest thickness: what reading a function may leave on a gap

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

    def layer_on(here: Problem) -> GivenLayer | None:
        return None if thickness is None else layer_from(here, thickness, mass)

    def on_mesh(here: Problem, _: Settings, __: Checkpointer, warm: np.ndarray | None) -> Solution:
        # A thin layer by surfaces has its mass already. A coat's depends on its corners.
        rescale = mass is not None and (here.insulation.is_meshed or not is_by_surface)
        return here.insulation.evaluate(here, layer_on(here), rescale, settings.tol, warm)

    is_by_surface, thickest = isinstance(thickness, Mapping), None
    if problem.insulation.is_meshed and mass is None and (layer := layer_on(problem)):
        thickest = greatest(problem.body.comm, layer.thickness)
    problem, notes = problem.insulation.stand_in(problem, thickest)
    if settings.tol is None:
        found = on_mesh(problem, settings, Checkpointer(), None)
    else:
        found = converge(on_mesh, problem, settings, Checkpointer())
    laid = _as_laid(found, thickness, mass) if isinstance(thickness, Mapping) else found.by_surface
    return replace(found, notes=found.notes + notes, by_surface=laid)


def layer_from(problem: Problem, thickness: Thickness, mass: float | None) -> GivenLayer:
    """A thickness on the problem's mesh. One by surfaces is scaled to any ``mass``. Collective."""
    if isinstance(thickness, str | os.PathLike):
        thickness = from_table(problem.body, Path(thickness), "thickness")
    if isinstance(thickness, Mapping):
        return _by_surface(problem, thickness, mass)
    jacket = thickness.jacket if isinstance(thickness, Table) else None
    return GivenLayer(_at_vertices(problem.body, thickness), jacket=jacket)


def warm_start_from(problem: Problem, thickness: Thickness) -> np.ndarray:
    """What the search for the best layer starts from, to start from this one. Collective."""
    layer = layer_from(problem, thickness, problem.mass)
    if problem.is_quotient and not problem.insulation.is_meshed:
        return problem.insulation.evaluate(problem, layer, rescale=True).warm_start
    nodal = np.atleast_2d(layer.thickness).max(axis=0)
    scale_to(problem.mass, greatest(problem.body.comm, nodal))  # refuses one that is all bare
    return nodal


def _as_laid(
    solution: Solution, thickness: Mapping[str, float], mass: float | None
) -> dict[str, float]:
    """The thickness on each named surface, after any scaling to a mass. Collective."""
    scale = 1.0
    if solution.problem.insulation.is_meshed and mass is not None:
        laid = solution.by_surface or {"": solution.problem.insulation.uniform_thickness(solution)}
        scale = max(laid.values()) / max(thickness.values())
    elif mass is not None:
        scale = scale_to(mass, _by_surface(solution.problem, thickness, None).mass or 0.0)
    return {str(name): scale * float(value) for name, value in thickness.items()}


@dataclass(frozen=True)
class Table:
    """A thickness from a file. As a `Formula`, it gives each point that of the nearest row."""

    tree: KDTree
    thickness: np.ndarray
    jacket: JacketPoints | None

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.thickness[self.tree.query(points.T)[1]]


def from_table(body: Body, path: Path, column: str, factor: float = 1.0) -> Table:
    """Read a CSV file with the columns x, y (and z), and any of a coat's jacket. Collective."""
    dim = body.dim
    names, more = [*"xyz"[:dim], column], jacket_columns(dim)
    table = from_root(body.comm, lambda: read_columns(path, names, "z" * (dim == 2), more))
    points, thickness = table[:, :dim], factor * table[:, dim]
    extent = np.ptp(body.box, axis=0).max()
    # A quarter of the extent allows for any offset of a coat, and for no other unit.
    if np.any((points < body.box[0] - extent / 4) | (points > body.box[1] + extent / 4)):
        raise InputError(f"{path} has points far from the body. Is it in another unit of length?")
    directions, normals = table[:, dim + 1 : 2 * dim + 1], table[:, 2 * dim + 1 :]
    if (on_jacket := normals.any(axis=1)).all():
        raise InputError(f"{path} has the rows of a coat's jacket, and none of the body's surface")
    rows = (each[on_jacket] for each in (points, thickness, directions, normals))
    jacket = JacketPoints(*rows) if on_jacket.any() else None
    return Table(KDTree(points[~on_jacket]), thickness[~on_jacket], jacket)


def _at_vertices(body: Body, thickness: Thickness) -> np.ndarray:
    if callable(thickness):
        values = on_surface(body, thickness, "the thickness")
    else:
        require_positive("the thickness", thickness, or_zero=True)
        values = np.full(len(body.points), thickness, dtype=float)
    outer = values[body.facets(body.surface_sides)]
    noise = _ROUND_OFF * greatest(body.comm, outer)
    if count(body.comm, ~(np.isfinite(outer) & (outer >= -noise))):
        raise InputError("the thickness must be finite, and zero or more, all over the surface")
    return np.where(values > noise, values, 0.0)[: body.owned]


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
    by_tag *= (scale := scale_to(mass, own_mass))
    rows = [
        _conducting_alike(body, sides, by_tag[tuple(sides.T)], exposure.surface_resistance)
        for exposure, sides in problem.exposures().items()
        if exposure.condition is None
    ]
    given = {tag: scale * layer.coat_thickness() for tag, layer in layers.items()}
    return GivenLayer(np.array(rows), mass or own_mass, bare_area, given)


def _conducting_alike(body: Body, sides: np.ndarray, values: np.ndarray, film: float) -> np.ndarray:
    """Turn a thickness on each of these facets into one at each owned vertex.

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
