"""From a coat and its temperature to the fields of a solution, which live on the body alone."""

from typing import Any

import numpy as np

from insulate.fem.lumps import vertices_of
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import CoatJudge
from insulate.insulation.thin_film.readings import readings
from insulate.mesh.distance import Surface
from insulate.mesh.named_faces import surface_tags
from insulate.mesh.sampling import at_common_vertices
from insulate.model.coat import Coat
from insulate.model.problem import Problem
from insulate.runtime.parallel import total


def thickness_on_body(problem: Problem, coat: CutCoat) -> np.ndarray:
    """At each owned vertex under the coat, that at the nearest point of the jacket. Collective."""
    both, body, naming = coat.mesh, problem.body, coat.envelope.naming
    sides = both.surface_sides
    is_jacket = (both.cell_tags[sides[:, 0]] == naming.coat_tag) & np.isin(
        surface_tags(both), naming.covered
    )
    jacket = Surface.of(both, sides[is_jacket], t=both.with_ghosts(coat.on_mesh(coat.thickness)))
    covered = vertices_of(problem, body.facets(problem.surface_parts()[0]))
    thickness = np.zeros(body.owned)
    thickness[covered] = jacket.values("t", body.points[: body.owned][covered])
    return thickness


def of_coat(judge: CoatJudge) -> tuple[dict[str, Any], Coat]:
    """The readings, and the coat with its temperatures. Collective."""
    both, found = judge.equation.problem.body, readings(judge, judge.uniform)
    temperature = judge.measure(judge.uniform).temperature
    found["energy"] = judge.uniform.energy(temperature)
    fields = {"temperature": both.function(temperature, "temperature"), **found.pop("more_fields")}
    return found, Coat(both, fields)


def on_body(
    problem: Problem, coat: Coat, thickness: np.ndarray, bare: np.ndarray
) -> dict[str, Any]:
    """``thickness`` is in the model's units, and is none at the ``bare`` vertices. Collective."""
    body, (covered, parts) = problem.body, problem.surface_parts()
    fields = {
        name: body.function(at_common_vertices(coat.body, function.x.array, body), name)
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
        "volume": body.volume,
        "surface": surface,
    }
