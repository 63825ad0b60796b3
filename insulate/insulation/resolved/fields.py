"""From a coat and its temperature to the fields of a solution, which live on the body alone."""

from typing import Any

import numpy as np

from insulate.fem.isothermal import vertices_of
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.naming import Naming
from insulate.insulation.resolved.trial import Trial
from insulate.mesh import simplex
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.sampling import at_common_vertices
from insulate.mesh.geometry.surface import among, sides_round
from insulate.mesh.simplex import dot, unit
from insulate.model.coat import Coat
from insulate.model.problem import Problem
from insulate.runtime.parallel import combine, count, total

_AIR = ("enclosed_air", "uniform_enclosed_air")
_AIR_ERROR = 1e-2  # relative: a void's volume is that of its flat cells


def thickness_on_body(problem: Problem, coat: CutCoat) -> np.ndarray:
    """At each owned vertex under the coat, that at the nearest point of the jacket. Collective.

    A vertex that looks into a void has that at the void's wall, if this is nearer.
    """
    both, body, facets = coat.mesh, problem.body, problem.body.facets(problem.surface_parts()[0])
    is_jacket = np.isin(both.facet_tags, coat.envelope.naming.jacket)
    is_jacket[tuple(coat.clipped_sides.T)] = False
    sides = both.surface_sides[is_jacket[tuple(both.surface_sides.T)]]
    if not count(body.comm, np.ones(len(sides))):  # the coat fills all the space over its faces
        sides = sides_round(both, both.cell_tags == coat.envelope.naming.coat_tag)
    on_mesh, covered = both.with_ghosts(coat.on_mesh(coat.thickness)), vertices_of(problem, facets)
    jacket, points = Surface.of(both, sides, t=on_mesh), body.points[: body.owned][covered]
    found = jacket.values("t", points)
    if coat.voids:
        walls = Surface.of(both, sides_round(both, both.cell_tags < 0), t=on_mesh)
        normals = _normals(problem)[covered]
        nearest = walls.nearest(points)
        is_inside = dot(nearest.feet - points, normals) > 0
        is_inside &= nearest.distance < jacket.distance(points)
        found[is_inside] = walls.values("t", points[is_inside])
    thickness = np.zeros(body.owned)
    thickness[covered] = found
    return thickness


def _normals(problem: Problem) -> np.ndarray:
    """The unit normal of the covered surface, at each owned vertex."""
    body, facets = problem.body, problem.body.facets(problem.surface_parts()[0])
    vectors = simplex.spread(facets, simplex.area_vectors(body.points, facets), len(body.points))
    return unit(combine(body.index_map, vectors, "sum")[: body.owned])


def headroom(problem: Problem, coat: CutCoat) -> np.ndarray:
    """How far the coat's confines are over each owned vertex, where it meets them. Collective."""
    both, body = coat.mesh, problem.body
    found, points = np.full(body.owned, np.inf), body.points[: body.owned]
    if problem.confinement is None:
        return found
    covered = vertices_of(problem, body.facets(problem.surface_parts()[0]))
    if len((confines := Surface.of(both, coat.clipped_sides)).patch.cells):
        found[covered] = confines.first_hit(points[covered], _normals(problem)[covered])[0]
    touched = among(both, both.cells[both.cell_tags == coat.envelope.naming.coat_tag])
    own = among(both, both.cells[both.cell_tags != coat.envelope.naming.coat_tag])[: both.owned]
    return np.where(at_common_vertices(both, own, 1.0 * touched, body) > 0, found, 0.0)


def of_trial(trial: Trial, with_air: bool = False) -> tuple[dict[str, Any], Coat]:
    """The figures, and the coat on flat cells that hold its volume. Collective."""
    evaluator, found, both = trial.evaluator, dict(trial.figures), trial.coat.mesh
    found["energy"] = trial.energy
    if with_air and evaluator.equation.problem.has_air:
        found["air"] = trial.air()
    fields = {name: each.x.array for name, each in found.pop("more_fields").items()}
    fields = {"temperature": evaluator.measure(evaluator.uniform).temperature, **fields}
    trial.coat.slide_to(trial.curving.volume)
    at = evaluator.equation.body.vertex_nodes
    coat = Coat(both, {name: both.function(values[at], name) for name, values in fields.items()})
    found["values"] |= dict.fromkeys(_AIR, coat.enclosed_air)
    error = trial.volume_error * trial.curving.volume + _AIR_ERROR * coat.enclosed_air
    found["errors"]["values"] |= dict.fromkeys(_AIR, error * bool(coat.enclosed_air))
    return found, coat


def on_body(
    problem: Problem, coat: Coat, thickness: np.ndarray, bare: np.ndarray
) -> dict[str, Any]:
    """``thickness`` is in the model's units, and is none at the ``bare`` vertices. Collective."""
    body, (covered, parts) = problem.body, problem.surface_parts()
    cells = ~coat.cells & (coat.body.cell_tags >= -Naming.voids_in(body))  # with its layers
    own = among(coat.body, coat.body.cells[cells])[: coat.body.owned]
    fields = {
        name: body.function(at_common_vertices(coat.body, own, function.x.array, body), name)
        for name, function in coat.fields.items()
    }
    kept = np.vstack([covered[:0], *(parts[each] for each in parts if each.is_bare)])
    bare = bare & vertices_of(problem, body.facets(covered))
    left = body.facet_shares(covered) * body.with_ghosts(1.0 * bare)[body.facets(covered)]
    areas = [left, body.facet_shares(kept), body.facet_shares(body.surface_sides)]
    gap, kept_bare, surface = total(body.comm, [each.sum() for each in areas]).tolist()
    return {
        "temperature": fields.pop("temperature"),
        "more_fields": fields,
        "thickness": body.function(thickness * ~bare, "thickness"),
        "gap": body.function(bare | vertices_of(problem, body.facets(kept)), "gap"),
        "bare_fraction": (gap + kept_bare) / surface,
        "has_gap": gap > 0,
        "surface": surface,
    }
