"""Choosing a camera for a solid, so that its gap is in view."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from insulate.mesh import simplex
from insulate.report.figures.facets import GAP, LAYER
from insulate.report.figures.frames import frame_at
from insulate.report.figures.model import Model

# The candidate angles in degrees, with weights that favour the usual views from slightly above.
# No view runs along an axis, where a box would look flat.
_ELEVATIONS = {22: 1.0, -22: 0.9, 50: 0.85, -50: 0.8}
_AZIMUTHS = {azimuth: 0.85 if azimuth % 30 else 1.0 for azimuth in range(-60, 300, 45)}
# The depth buffer only ranks views, so it is coarse. About ten samples per pixel leave few holes.
_SAMPLES, _PIXELS = 40_000, 64
_DEPTH_BIAS = 3 / _PIXELS  # 1.5 pixels, so that a surface does not hide its own samples
# Cut a solid open if two opposite views hide more than this share. Every body hides a little at its
# silhouette, which can be much of a small gap or layer, so those need a larger share.
_MAX_HIDDEN_OF_PART, _MAX_HIDDEN_OF_SURFACE = 0.5, 0.1


def opposite(frame: np.ndarray) -> np.ndarray:
    """The frame that looks from behind."""
    return frame * np.array([[-1], [1], [-1]])


@dataclass(frozen=True)
class View:
    """An orthographic projection, in the model's units."""

    frame: np.ndarray
    window: np.ndarray
    """The picture's left, right, bottom and top."""
    cut: float = np.inf
    """The near clipping plane: what is nearer to the viewer is left out."""

    @classmethod
    def of(cls, models: Sequence[Model], frame: np.ndarray) -> "View":
        """The view that any of these models fits."""
        seen = np.concatenate([model.points @ frame[:2].T for model in models])
        low, high = seen.min(axis=0), seen.max(axis=0)
        # At most about 2:1, to leave room for the scale bar, and with a margin of 5%.
        sides = np.maximum(high - low, 0.45 * (high - low).max()) + 0.05 * (high - low).max()
        return cls(frame, ((low + high)[:, None] / 2 + np.outer(sides, [-0.5, 0.5])).ravel())

    def shows(self, model: Model, point: np.ndarray) -> bool:
        """Whether no triangle hides the point."""
        if point @ self.frame[2] > self.cut:
            return False
        corners = ((model.points - point) @ self.frame.T / model.ball()[1])[model.cells]
        after, before = np.roll(corners, -1, axis=1), np.roll(corners, 1, axis=1)
        weights = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
        over = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        depths = (weights * corners[..., 2])[over].sum(axis=1) / weights[over].sum(axis=1)
        cut = (self.cut - point @ self.frame[2]) / model.ball()[1]
        return not np.any((depths > _DEPTH_BIAS) & (depths < cut))


class _SurfaceSample:
    """Random points on a model's triangles, with density ``weights``, scaled to the unit ball."""

    def __init__(self, model: Model, weights: np.ndarray | float, number: int) -> None:
        centre, radius = model.ball()
        points = (model.points - centre) / radius
        vectors = simplex.area_vectors(points, model.cells)
        areas = np.linalg.norm(vectors, axis=1)
        probabilities = areas * (weights + 1e-12)  # uniform if all weights are 0
        random = np.random.default_rng(0)
        cells = random.choice(len(areas), number, p=probabilities / probabilities.sum())
        barycentric = random.dirichlet(np.ones(3), number)
        self.points = np.einsum("ij,ijk->ik", barycentric, points[model.cells[cells]])
        self.normals = vectors[cells] / areas[cells, None]

    def _pixels(self, frame: np.ndarray) -> np.ndarray:
        column, row = ((frame[:2] @ self.points.T + 1) / 2 * _PIXELS).astype(int)
        return row * (_PIXELS + 1) + column

    def depths(self, frame: np.ndarray) -> np.ndarray:
        """The depth buffer: the coordinate towards the viewer of each pixel's nearest point."""
        nearest = np.full((_PIXELS + 1) ** 2, -1.0)
        np.maximum.at(nearest, self._pixels(frame), self.points @ frame[2])
        return nearest

    def facing(self, frame: np.ndarray, depths: np.ndarray | None = None) -> np.ndarray:
        """The cosine of each normal to the viewer; 0 where ``depths`` hides the point."""
        facing = np.maximum(self.normals @ frame[2], 0)
        if depths is None:
            return facing
        behind = depths[self._pixels(frame)] - self.points @ frame[2]
        return facing * (behind * facing < _DEPTH_BIAS)


def best_frame(model: Model) -> np.ndarray:
    """The view that shows much of the gap, or else of the thinnest layer, and some of the rest."""
    if model.frame is not None:
        return model.frame
    if model.is_relief:  # from above, with the gap to the front
        gap = model.points[model.cells[model.parts == GAP].ravel()] - model.ball()[0]
        x, y, _ = gap.mean(axis=0) if len(gap) else np.zeros(3)
        # A gap on one side is seen obliquely. Otherwise the azimuth is matplotlib's default.
        one_sided = np.hypot(x, y) > 0.2 * model.ball()[1]
        return frame_at(np.degrees(np.arctan2(y, x)) + 55 if one_sided else -60, 35)
    covered, thin = model.parts == LAYER, model.parts == GAP
    if not thin.any():  # the power concentrates the weight where the layer is thinnest
        thin = covered * (1 - model.levels().clip(0, 1)[model.cells].mean(axis=1)) ** 4
    whole = _SurfaceSample(model, 1.0, _SAMPLES)
    parts = [_SurfaceSample(model, weights, _SAMPLES // 10) for weights in (thin, covered)]

    def score(frame: np.ndarray) -> float:
        depths = whole.depths(frame)
        # A product needs both in view, and the exponent favours the gap. The offset lets either
        # decide where the other cannot be seen at all.
        gap, layer = (part.facing(frame, depths).mean() + 1e-3 for part in parts)
        return gap * layer ** (2 / 3)

    views = {(a, e): _AZIMUTHS[a] * _ELEVATIONS[e] for e in _ELEVATIONS for a in _AZIMUTHS}
    return frame_at(*max(views, key=lambda angles: views[angles] * score(frame_at(*angles))))


def side_frame(model: Model) -> np.ndarray:
    """A view near `best_frame` in which a body that is long towards its gap shows its length."""
    best = best_frame(model)
    azimuth = np.degrees(np.arctan2(best[2, 1], best[2, 0]))
    # Lower, and turned either way. The one with the largest projected bounding box wins.
    frames = [best, *(frame_at(azimuth + turn, np.copysign(15, best[2, 2])) for turn in (-35, 35))]
    return max(frames, key=lambda frame: np.ptp(model.points @ frame[:2].T, axis=0).prod())


def cut_open(model: Model, view: View) -> View | None:
    """A cut through what this view and its opposite hide, such as a cavity, if that is much."""
    whole, frames = _SurfaceSample(model, 1.0, _SAMPLES), (view.frame, opposite(view.frame))
    depths = [whole.depths(frame) for frame in frames]
    centre, radius = model.ball()
    for weights, tolerated in (
        (model.parts == GAP, _MAX_HIDDEN_OF_PART),
        (model.parts == LAYER, _MAX_HIDDEN_OF_PART),
        (1.0, _MAX_HIDDEN_OF_SURFACE),
    ):
        sample = _SurfaceSample(model, weights, _SAMPLES // 10)
        hidden = ~np.any(list(map(sample.facing, frames, depths)), axis=0)
        if hidden.mean() > tolerated:
            middle = centre + radius * np.median(sample.points[hidden], axis=0)
            return replace(view, cut=float(middle @ view.frame[2]))
    return None
