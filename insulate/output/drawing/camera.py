"""From where to look at a solid, so that its gap is in view."""

import numpy as np

from insulate.geometry import simplex
from insulate.output.drawing.facets import FILM, GAP, LAYER
from insulate.output.drawing.model import Model

# No view runs along an axis, where a box would look flat. Views from a little above come first.
_ELEVATIONS = {22: 1.0, -22: 0.9, 50: 0.85, -50: 0.8}
_AZIMUTHS = (-60, -30, 30, 60, 120, 150, 210, 240)
_SAMPLES, _PIXELS = 30_000, 40


def frame_at(azimuth: float, elevation: float) -> np.ndarray:
    """The rows point right, up and towards the viewer. Angles are in degrees, and z is upright."""
    turn, tilt = np.radians([azimuth, elevation])
    towards = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    right = np.array([-np.sin(turn), np.cos(turn), 0])
    return np.array([right, np.cross(towards, right), towards])


def opposite(frame: np.ndarray) -> np.ndarray:
    return frame * np.array([[-1], [1], [-1]])


def best_frame(model: Model) -> np.ndarray:
    """The view that shows most of the gap or, if there is none, of the layer's thinnest parts."""
    if FILM in model.parts:  # a relief, which is seen from above
        return frame_at(-60, 35)
    wanted = (model.parts == GAP).astype(float)
    if not wanted.any():
        level = np.interp(model.values, [model.scale.low, model.scale.high], [1, 0])
        wanted = level[model.cells].mean(axis=1) ** 4 * (model.parts == LAYER)
    centre, radius = model.ball()
    points = (model.points - centre) / radius
    vectors = simplex.area_vectors(points, model.cells)
    areas = np.linalg.norm(vectors, axis=1)
    random = np.random.default_rng(0)

    def sample(weights: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray]:
        cells = random.choice(len(weights), number, p=weights / weights.sum())
        mixture = random.dirichlet(np.ones(3), number)
        places = np.einsum("ij,ijk->ik", mixture, points[model.cells[cells]])
        return places, vectors[cells] / areas[cells, None]

    cover, facing = sample(areas, _SAMPLES)
    targets, normals = sample(areas * (wanted + 1e-9), _SAMPLES // 10)

    def score(frame: np.ndarray) -> float:
        """The projected area of the wanted facets that nothing hides, and a little of the rest."""
        nearest = np.full(_PIXELS**2, -np.inf)
        np.maximum.at(nearest, _pixel(cover, frame), cover @ frame[2])
        seen = targets @ frame[2] > nearest[_pixel(targets, frame)] - 6 / _PIXELS
        shown = np.mean(seen * np.maximum(normals @ frame[2], 0))
        return (shown + 1e-3) * np.sqrt(np.abs(facing @ frame[2]).mean())

    views = [(frame_at(a, e), favour) for e, favour in _ELEVATIONS.items() for a in _AZIMUTHS]
    return max(views, key=lambda view: view[1] * score(view[0]))[0]


def side_frame(model: Model) -> np.ndarray:
    """A view near `best_frame` in which a body that is long towards its gap shows its length."""
    best = best_frame(model)
    azimuth = np.degrees(np.arctan2(best[2, 1], best[2, 0]))
    frames = [best, *(frame_at(azimuth + turn, np.copysign(15, best[2, 2])) for turn in (-35, 35))]
    return max(frames, key=lambda frame: np.ptp(model.points @ frame[:2].T, axis=0).prod())


def _pixel(points: np.ndarray, frame: np.ndarray) -> np.ndarray:
    column, row = ((frame[:2] @ points.T + 1) / 2 * _PIXELS).astype(int).clip(0, _PIXELS - 1)
    return row * _PIXELS + column


def window_around(models: list[Model], frame: np.ndarray) -> np.ndarray:
    """The left, right, bottom and top of a picture that any of these models fits."""
    seen = np.concatenate([model.points @ frame[:2].T for model in models])
    low, high = seen.min(axis=0), seen.max(axis=0)
    sides = np.maximum(high - low, 0.45 * (high - low).max()) + 0.04 * (high - low).max()
    return ((low + high)[:, None] / 2 + sides[:, None] * np.array([-0.5, 0.5])).ravel()
