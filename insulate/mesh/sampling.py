"""A user's function of the place, at the vertices of a body."""

from typing import Any

import dolfinx
import numpy as np

from insulate.errors import InputError
from insulate.mesh.body import Body
from insulate.runtime.parallel import shared_errors


def at_vertices(body: Body, function: Any, called: str) -> np.ndarray:
    """With the ghosts. It takes points of shape (dim, n), or is a DOLFINx function. Collective."""
    if isinstance(function, dolfinx.fem.Function):
        if function.function_space.mesh is not body.mesh:
            raise InputError(
                f"{called} lives on another mesh than the body. A function of the points serves "
                "on any mesh"
            )
        nodal = dolfinx.fem.Function(body.space)
        nodal.interpolate(function)
        return nodal.x.array
    values = np.zeros(len(body.points))
    with shared_errors(body.comm):
        given = np.asarray(function(body.points.T))
        if given.shape not in ((), values.shape):
            raise InputError(f"{called} function must return one number for each point")
        values[:] = given
    return values
