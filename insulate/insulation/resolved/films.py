"""The heat transfer coefficients that the air has given in a steady state."""

from typing import Any

import numpy as np

from insulate.insulation.resolved.naming import Naming
from insulate.insulation.resolved.response import CoatEvaluator
from insulate.mesh.geometry.named_faces import everywhere
from insulate.runtime.parallel import greatest, least, total

STRENGTHS = {"weaker": 0.75, "stronger": 1.25}
"""The factors on the convection under which the answer is found again."""


def films(evaluator: CoatEvaluator, naming: Naming) -> list[dict[str, Any]]:
    """A record for the jacket and for the bare faces in each air, in SI units. Collective.

    Its means are weighted by the rise, so the coefficient times the mean rise is the flux.
    """
    boundary, body, found = evaluator.equation.boundary, evaluator.equation.body, []
    rises, comm = evaluator.conduction.excess(evaluator.uniform.steady), body.comm
    for exposure, entries in boundary.entries.items():
        tags = everywhere(comm, body.facet_tags[tuple(boundary.facets[exposure].T)])
        faces = dict.fromkeys(filter(None, map(naming.face_beneath, tags)))
        if (air := exposure.air) is None or not faces:
            continue
        rise, kelvins = rises[entries], air.zero + exposure.outside
        film, radiation = air.coefficient(rise, exposure.outside), air.radiation(rise, kelvins)
        weights = boundary.weights[entries] * np.maximum(abs(rise), 1e-30)
        sums = total(comm, [weights @ film, weights @ radiation, weights.sum()])
        mean, radiated = (sums[:2] / sums[2]).tolist()
        found.append(
            {
                "of": "bare" if exposure.condition and exposure.condition.is_bare else "jacket",
                "faces": list(faces),
                "orientation": air.orientation,
                "length": air.length,
                "film": {
                    "least": least(comm, film),
                    "mean": mean,
                    "greatest": greatest(comm, film),
                },
                "radiation": radiated,
            }
        )
    return found
