"""How far a convex solid is from a body of revolution. It does not communicate."""

import numpy as np
from scipy.optimize import least_squares

from insulate.mesh.shapes.sphere import directions
from insulate.shape.derivative import unit
from insulate.shape.gauge import tangents

_LATITUDES, _LONGITUDES = 24, 32
_GUESSES, _POLISHED = 40, 2  # axes that are tried, and how many of the best are then improved
_TURN = 1e-3  # radians: the difference that stands for a derivative, and spans no facet


def nearest_axis(points: np.ndarray) -> tuple[np.ndarray, float]:
    """The axis through the origin about which the hull of the points is roundest, and a distance.

    That is Hausdorff's, from the convex body whose support function is the mean of this one's over
    all turns about the axis.
    """
    polar = (np.arange(_LATITUDES)[:, None, None] + 0.5) * np.pi / _LATITUDES
    turns = np.arange(_LONGITUDES) * 2 * np.pi / _LONGITUDES
    size = np.abs(points).max()

    def deviations(axis: np.ndarray, across: np.ndarray) -> np.ndarray:
        axis = axis / np.linalg.norm(axis)
        first = unit(np.cross(axis, across)[None])[0]
        ring = np.outer(np.cos(turns), first) + np.outer(np.sin(turns), np.cross(axis, first))
        support = ((np.cos(polar) * axis + np.sin(polar) * ring) @ points.T).max(axis=2)
        return (support - support.mean(axis=1, keepdims=True)) / size

    def polished(axis: np.ndarray) -> tuple[np.ndarray, float]:
        plane = tangents(axis[None])[:, 0]
        # From 1, since the step of the differences is relative.
        fit = least_squares(
            lambda x: deviations(axis + (x - 1) @ plane, plane[0]).ravel(),
            np.ones(2),
            diff_step=_TURN,
            max_nfev=15,
        )
        return unit((axis + (fit.x - 1) @ plane)[None])[0], float(size * np.abs(fit.fun).max())

    principal = np.linalg.eigh(points.T @ points)[1].T
    guesses = np.vstack([principal, directions(2 * _GUESSES)[:_GUESSES]])
    misfits = [
        np.linalg.norm(deviations(*pair))
        for pair in zip(guesses, tangents(guesses)[0], strict=True)
    ]
    return min(map(polished, guesses[np.argsort(misfits)[:_POLISHED]]), key=lambda found: found[1])
