"""A solution on curved cells, as the linear functions that a result holds."""

from dataclasses import replace

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.fem.boundary import Boundary
from insulate.fem.system import covered_area
from insulate.mesh.curved.body import CurvedBody
from insulate.mesh.curved.curving import subdivide
from insulate.model.insulation import GivenLayer
from insulate.model.problem import Problem
from insulate.model.solution import STATE, Solution, ThinLayerSolution
from insulate.runtime.parallel import total
from insulate.settings import Settings
from insulate.solvers.thickness_law import scale_to_mass
from insulate.studies.levels import Solver, record

# By dimension: about half of a default mesh, and enough for a smooth picture.
_FEWEST_VERTICES = {2: 2_500, 3: 2_000}


def with_linear_fields(solution: Solution, solver: Solver, settings: Settings) -> Solution:
    """The cells are subdivided, and the fields read at the new vertices. Collective.

    The layer is also evaluated on those linear cells, which gives ``mesh_eigenvalue``, and a last
    level. All other numbers stay those of the curved cells.
    """
    curved, more = solution.body, solution.more_fields
    assert isinstance(curved, CurvedBody) and isinstance(solution, ThinLayerSolution)
    functions = [solution.temperature, more.get(STATE, solution.temperature), solution.gap]
    functions += solution.thickness_by_exposure()
    columns = np.column_stack([function.x.array for function in functions])
    body, columns = subdivide(curved, columns, _FEWEST_VERTICES[curved.dim])
    temperature, state, gap, *thicknesses = np.ascontiguousarray(columns.T)
    problem = replace(solution.problem, body=body)
    warm = temperature if problem.is_quotient else None
    if solution.method == "given":  # which is known at the new vertices too
        linear = solver(problem, Settings(), Checkpointer(), warm)
    else:
        linear = problem.insulation.evaluate(problem, _layer(problem, thicknesses, gap), warm=warm)
    if problem.is_quotient:  # where the layer is bare, as on a Dirichlet surface
        temperature = np.where(linear.warm_start == 0, 0.0, np.maximum(temperature, 0))
    more = linear.more_fields | ({STATE: body.function(state, STATE)} if STATE in more else {})
    last = record(linear)
    if solution.error_estimate is not None:
        last |= {"extrapolated": solution.value, "error_estimate": solution.error_estimate}
    return replace(
        solution,
        problem=problem,
        temperature=body.function(temperature, "temperature"),
        thickness=linear.thickness,
        gap=linear.gap,
        more_fields=more,
        mesh_eigenvalue=linear.mesh_eigenvalue,
        covered_area=covered_area(solution.problem),
        levels=[*solution.levels, last],
    )


def _layer(problem: Problem, thicknesses: list[np.ndarray], gap: np.ndarray) -> GivenLayer:
    """The layer, put within the bounds and scaled to the mass as far as they allow."""
    comm, boundary, (low, high) = problem.body.comm, Boundary(problem), problem.insulation.bounds
    layer, b = np.clip(boundary.layer_of(thicknesses), low, high), boundary.weights[boundary.layer]
    if not low:  # a polynomial does not vanish between the bare nodes of a facet with covered ones
        is_bare = (boundary.layer_of([gap]) > 0.5) & (layer < 0.05 * problem.mass / boundary.area)
        layer *= ~is_bare
    is_free = (low < layer) & (layer < high)
    fixed, area = total(comm, [b @ np.where(is_free, low, layer), b @ is_free]).tolist()
    if area and 0 < (rest := problem.mass - fixed) < (high - low) * area:
        excess = is_free * (layer - low)
        scale = scale_to_mass(comm, b, excess, 0.0, (0.0, high - low), rest, 1.0)
        layer = np.where(is_free, np.minimum(low + scale * excess, high), layer)
    return GivenLayer(np.array(boundary.by_exposure(layer)), problem.mass)
