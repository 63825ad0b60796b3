"""Starting temperatures. They depend on the seed and the geometry, not on the partition."""

from collections.abc import Iterator

import numpy as np

from insulate.fem.system import System
from insulate.mesh.body import Body
from insulate.mesh.geometry.sampling import noise
from insulate.runtime.parallel import Comm, greatest, least, total

TILT = 0.9
"""A start times 1 + TILT ramp is far from a symmetric saddle, and still positive."""
# The widths of bumps, over the diagonal of their piece: one covers a side, and the other a nozzle.
_WIDE, _NARROW = 0.3, 0.08


def ramp(body: Body, seed: int) -> np.ndarray:
    """A linear function from -1 to 1 across the body, in a random direction. Collective."""
    height = body.points[: body.owned] @ np.random.default_rng(seed).normal(size=body.dim)
    low, high = least(body.comm, height), greatest(body.comm, height)
    return (2 * height - low - high) / (high - low)


def unbiased(system: System, seed: int) -> np.ndarray:
    """A start with a share in every low mode, and little in the constant. Collective."""
    body = system.body
    # An odd part, an even part, and noise for the rest. Any weights but 0 would do.
    u = ramp(body, seed) + 0.5 * ramp(body, seed + 1) ** 2 + 0.02 * noise(body, seed)
    return u - total(system.comm, system.lumped_mass @ u) / system.capacity + 0.05


def narrow_ones(number: int) -> range:
    """The indices of the narrow ones among so many `bumps`: the second third."""
    return range(number // 3, 2 * (number // 3))


def bumps(system: System, piece: np.ndarray, number: int, seed: int) -> Iterator[np.ndarray]:
    """Gaussian bumps on the surface of one piece, by farthest-point sampling. Collective.

    Local minima differ in the part of the body that gets the layer. Wide bumps favour one side.
    The `narrow_ones` lie at the first centres again, and find modes that are localised in an
    appendage, such as a nozzle or a fin.
    """
    body, comm = system.body, system.comm
    points = body.points[: body.owned]
    own, columns = points[piece], np.ascontiguousarray(points.T)
    diagonal = np.linalg.norm([greatest(comm, x) - least(comm, x) for x in own.T])
    # Vertices that take no layer still count, last, for a piece that has no others.
    preference = np.where(system.on_vertices(system.weights) > 0, 1, 1e-9)
    preference *= 1 + 1e-6 * noise(body, seed)  # breaks ties alike on any partition
    score = 2 + ramp(body, seed)
    centres: list[np.ndarray] = []
    narrow = narrow_ones(number)
    for index in range(number):
        if index in narrow:
            centre = centres[index - narrow.start]
        else:
            centres.append(centre := _highest(comm, own, (score * preference)[piece]))
        distance = np.linalg.norm(columns - centre[:, None], axis=0) / diagonal
        score = np.minimum(score, distance)
        yield piece * np.exp(-((distance / (_NARROW if index in narrow else _WIDE)) ** 2))


def _highest(comm: Comm, points: np.ndarray, ranking: np.ndarray) -> np.ndarray:
    """The point with the greatest ranking on any rank."""
    mine = (ranking.max(), tuple(points[ranking.argmax()])) if len(points) else (-np.inf, ())
    return np.array(comm.allreduce(mine, op=max)[1])
