"""The limit of ever thinner rods of one volume, which are convex. docs/shapes.md derives it.

No body attains it: the rods approach it only as their length grows without bound.
"""

import math


def needle_eigenvalue(mass: float) -> float:
    """The needle's decay rate in the paper's problem. It does not depend on the volume."""
    return (4 * math.pi**2 / mass) ** (2 / 3)
