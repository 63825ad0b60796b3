"""The heat that crosses each face of the body, on a mesh of the body and its coat.

Through a face that meets the air or a fluid, that is what the boundary loses. Through one under the
coat it is the reaction: what the coat's own equations draw from the nodes that it shares with the
body. So the faces balance exactly, and heat that passes from one part of the body to another
through the coat counts on both.
"""

import numpy as np

from insulate.fem.heat_equation import HeatFlows
from insulate.fem.isothermal import vertices_of
from insulate.insulation.faces import heat_by_corner
from insulate.insulation.resolved.equation import CoatEquation
from insulate.insulation.resolved.naming import Naming
from insulate.mesh.geometry.surface import sides_round
from insulate.runtime.parallel import total


def heat_by_face(
    equation: CoatEquation, naming: Naming, u: np.ndarray, flows: HeatFlows, isothermal: np.ndarray
) -> dict[str, float]:
    """Return the heat that leaves the body through each named face. Collective.

    ``isothermal`` flags the body's cells that are held or stirred.
    """
    problem, both = equation.problem, equation.body
    in_body = both.own_cells() & (both.cell_tags != naming.coat_tag)
    in_coat = ~in_body & (both.cell_tags >= 0)

    sides, heat = heat_by_corner(problem, equation.boundary, flows.leaving)
    tags = both.facet_tags[tuple(sides.T)]
    is_face = np.isin(tags, list(naming.own_faces))

    outer = np.zeros(both.facet_tags.shape, dtype=bool)
    outer[tuple(both.boundary.T)] = True
    buried = sides_round(both.linear, in_body)
    buried = buried[~outer[tuple(buried.T)]]
    facets, shares = both.facets(buried), both.facet_shares(buried)
    areas = both.summed(facets, shares)
    drawn = equation.conducted(u, in_coat)
    drawn += both.summed(both.facets(sides[~is_face]), heat[~is_face])

    # Stirred air takes what a node's equation has to spare. A held or stirred part has no such
    # equation, and gives the air whatever else it needs.
    is_given = vertices_of(problem, both.cells[isothermal])
    for number in range(1, naming.voids_in(both) + 1):
        air = vertices_of(problem, both.cells[both.cell_tags == -number])
        needed, area = total(
            both.comm, [-flows.spare @ (air & ~is_given), areas @ (air & is_given)]
        )
        drawn += air * np.where(is_given, areas * needed / (area or np.inf), flows.spare)

    flux = both.with_ghosts(drawn / np.where(areas > 0, areas, np.inf))
    tags = np.append(tags[is_face], both.facet_tags[tuple(buried.T)])
    heat = np.append(heat[is_face].sum(axis=1), (shares * flux[facets]).sum(axis=1))
    names = list(dict.fromkeys(naming.own_faces.values()))
    sums = [heat[np.isin(tags, naming.own_tags_of(name))].sum() for name in names]
    return dict(zip(names, total(both.comm, sums).tolist(), strict=True))
