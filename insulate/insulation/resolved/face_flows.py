"""The heat that crosses each face of the body, on a mesh of the body and its coat.

Through a face that meets the air or a fluid, that is what the boundary loses. Through one under the
coat it is the reaction: what the coat's own equations draw from the vertices that it shares with
the body. So the faces balance exactly, and heat that passes from one part of the body to another
through the coat counts on both.
"""

import numpy as np

from insulate.fem.heat_equation import Conduction
from insulate.fem.isothermal import vertices_of
from insulate.insulation.faces import heat_by_corner
from insulate.insulation.resolved.naming import Naming
from insulate.mesh import simplex
from insulate.mesh.geometry.surface import sides_round
from insulate.model.conditions.materials import Conductivity
from insulate.runtime.parallel import combine, total


def heat_by_face(
    conduction: Conduction, naming: Naming, u: np.ndarray, heating: np.ndarray, lumped: np.ndarray
) -> dict[str, float]:
    """``lumped`` tells the body's owned vertices that are held or stirred. Collective."""
    equation, problem = conduction.equation, conduction.equation.problem
    both, size = problem.body, len(problem.body.points)
    in_coat = both.cell_tags == naming.coat_tag
    in_body = ~in_coat & (both.cell_tags >= 0)

    def summed(corners: np.ndarray, values: np.ndarray) -> np.ndarray:
        own = np.bincount(corners.ravel(), values.ravel(), size).astype(float)
        return combine(both.index_map, own, "sum")[: both.owned]

    leaving = conduction.heat_flows(u, heating).leaving
    sides, heat = heat_by_corner(problem, equation.boundary, leaving)
    tags = both.facet_tags[tuple(sides.T)]
    tags = np.where(np.isin(tags - naming.to_coat, naming.held), tags - naming.to_coat, tags)
    is_face = np.isin(tags, list(naming.faces))

    outer = np.zeros(both.cells.shape, dtype=bool)
    outer[tuple(both.boundary.T)] = True
    buried = sides_round(both, in_body)
    buried = buried[~outer[tuple(buried.T)]]
    facets, shares = both.facets(buried), both.facet_shares(buried)
    areas = summed(facets, shares)

    near = in_coat & (both.with_ghosts(areas)[both.cells] > 0).any(axis=1)
    cells, hats = both.cells[near], simplex.hat_gradients(both.points, both.cells[near])
    fluxes = np.einsum("cvd,cv->cd", hats, both.with_ghosts(u)[cells])
    fluxes *= (problem.by_cell(Conductivity) * both.cell_volumes())[near, None]
    drawn = summed(cells, np.einsum("cvd,cd->cv", hats, fluxes))
    drawn += summed(both.facets(sides[~is_face]), heat[~is_face])

    # Stirred air takes what a vertex's equation has to spare. A held or stirred part has no such
    # equation, and gives the air whatever else it needs.
    spare = heating - equation.system.stiffness.apply(u) - equation.boundary.summed(leaving)
    for number in range(1, naming.voids_in(both) + 1):
        air = vertices_of(problem, both.cells[both.cell_tags == -number])
        needed, area = total(both.comm, [-spare @ (air & ~lumped), areas @ (air & lumped)])
        drawn += air * np.where(lumped, areas * needed / (area or np.inf), spare)

    flux = both.with_ghosts(drawn / np.where(areas > 0, areas, np.inf))
    tags = np.append(tags[is_face], both.facet_tags[tuple(buried.T)])
    heat = np.append(heat[is_face].sum(axis=1), (shares * flux[facets]).sum(axis=1))
    names = list(dict.fromkeys(naming.faces.values()))
    sums = [heat[np.isin(tags, naming.tags_of(name))].sum() for name in names]
    return dict(zip(names, total(both.comm, sums).tolist(), strict=True))
