"""A body's faces as triangles in space, for the page on which they are picked."""

import colorsys

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.geometry.surface import Patch
from insulate.report.figures.facets import counterclockwise, simplified
from insulate.report.figures.model import MARKER_WIDTH, RELIEF_TRIANGLES
from insulate.report.figures.scene import MOST_TRIANGLES

_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however many are taken
_RIDGE_SLOPE = 0.1  # nearly flat to the eye, and steep enough for a depth buffer


def triangles(surface: Patch, interior: Patch | None) -> Patch:
    """The faces' triangles, with the surface's tags. A planar ``interior`` has the tag 0.

    Each side of a planar body becomes a low ridge, so that the nearest side is on top where the
    ridges of a thin wall overlap.
    """
    if interior is None:
        return simplified(surface, MOST_TRIANGLES)
    flat = simplified(interior, RELIEF_TRIANGLES)
    width = MARKER_WIDTH * np.ptp(surface.points, axis=0).max()
    normals = simplex.area_vectors(surface.points, surface.cells)
    across = np.pad(width * normals / np.linalg.norm(normals, axis=1)[:, None], ((0, 0), (0, 1)))
    height = np.array([0, 0, _RIDGE_SLOPE * width])
    a, b = (np.pad(surface.points[end], ((0, 0), (0, 1))) + height for end in surface.cells.T)
    corners = [a + height, b + height, a + across, b + across, a - across, b - across]
    slopes = np.array([[0, 2, 3], [0, 3, 1], [0, 1, 5], [0, 5, 4]])
    ridges = len(flat.points) + len(corners) * np.arange(len(a))[:, None, None] + slopes
    return Patch(
        np.vstack([np.pad(flat.points, ((0, 0), (0, 1))), np.hstack(corners).reshape(-1, 3)]),
        np.vstack([counterclockwise(flat), *ridges]),
        {},
        np.concatenate([np.zeros(len(flat.cells), int), np.repeat(surface.tags, len(slopes))]),
    )


def colour(number: int) -> str:
    """A pale colour from yellow to violet, which leaves crimson for the faces that are picked."""
    hue, lightness = 0.12 + 0.66 * ((0.7 + number * _GOLDEN) % 1), (0.72, 0.58, 0.8)[number % 3]
    return "#" + "".join(f"{round(255 * x):02x}" for x in colorsys.hls_to_rgb(hue, lightness, 0.5))
