"""Nastran's local coordinate systems, which gmsh ignores."""

import numpy as np
from scipy.special import cosdg, sindg

from insulate.errors import InputError, damaged
from insulate.io.formats.nastran.cards import Card, real
from insulate.mesh.conversion.elements import require_finite

_KINDS = ("CORD2R", "CORD2C", "CORD2S")


class CoordinateSystems:
    def __init__(self, cards: list[Card]) -> None:
        self._cards = {own[0].lstrip("+0"): (name, own) for name, own in cards if name in _KINDS}
        self._frames: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def basic(self, system: str, fields: list[str]) -> list[float]:
        """A point in the basic system, from its three fields in the given one."""
        local = [real(field) for field in fields]
        if not (system := system.lstrip("+0")):
            return local
        if system not in self._cards:
            raise InputError(f"the coordinate system {system} is none of {', '.join(_KINDS)}")
        if system not in self._frames:
            self._frames[system] = self._frame(system)
        origin, axes = self._frames[system]
        point = origin + _cartesian(self._cards[system][0], *local) @ axes
        require_finite(point)
        return point.tolist()

    def _frame(self, system: str) -> tuple[np.ndarray, np.ndarray]:
        """The origin and axes, from the origin, a point on z and one in the x-z plane."""
        fields = self._cards[system][1] + [""] * 11
        origin, on_z, in_plane = np.array(
            [self.basic(fields[1], fields[n : n + 3]) for n in (2, 5, 8)]
        )
        y = np.cross(on_z - origin, in_plane - origin)
        axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
        if not (lengths := np.linalg.norm(axes, axis=1, keepdims=True)).all():
            raise damaged(f"the points of the coordinate system {system} lie on a line")
        return origin, axes / lengths


def _cartesian(kind: str, a: float, b: float, c: float) -> np.ndarray:
    """Convert (x, y, z), (r, theta, z) or (r, theta, phi), with angles in degrees, to x, y, z."""
    if kind == "CORD2C":
        return np.array([a * cosdg(b), a * sindg(b), c])
    if kind == "CORD2S":
        return a * np.array([sindg(b) * cosdg(c), sindg(b) * sindg(c), cosdg(b)])
    return np.array([a, b, c])
