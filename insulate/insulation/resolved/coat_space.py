"""The coats of a given volume on one envelope, and the metric of a descent among them."""

import copy
import math

import numpy as np
import ufl

from insulate.errors import InsulateError
from insulate.fem import petsc
from insulate.fem.multigrid import Multigrid
from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.envelope import THICKEST, Envelope
from insulate.insulation.resolved.level_set import CutCoat
from insulate.model import forms
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import greatest, least, total
from insulate.solvers.layer_space import DesignSpace, Slope

FLOOR = 3e-3
"""A coat is never thinner than this share of the uniform thickness, and counts as bare there."""
# A step is smoothed over this share of the uniform thickness plus the surface resistance.
_SMOOTHING = 0.25
# The smoothing's coefficient in the body is small, so it hardly passes through a wall.
_IN_BODY = 1e-3
_SMOOTHING_TOLERANCE = 1e-5
# Once the volume is right within the first of these, the cuts only slide along their edges, which
# is cheap, and makes the volume a continuous function.
_ROUGH, _EXACT = 2e-3, 1e-12
_ATTEMPTS = 30
_LONGEST_SHIFT = 2.0  # one of Newton's steps changes the logarithm of the scale by at most this


class CoatSpace(DesignSpace):
    """The coats of one volume, among which a descent moves. It is a context manager. Collective.

    Thicknesses are real lengths, at the owned vertices.

    A change of the coat acts on the heat flux like a thin layer's over long distances, and over
    short ones in proportion to its wave number. So the Hessian is taken as the thin layer's
    diagonal plus a Laplacian on the whole envelope, which also carries a step away from the jacket.
    """

    longest_step, halvings = 0.7, 3

    def __init__(
        self,
        envelope: Envelope,
        volume: float,
        bounds: tuple[np.ndarray | float, np.ndarray | float],
        surface_resistance: float,
        guess: float,
        columns: Columns | None = None,
    ) -> None:
        """``guess`` estimates the uniform thickness.

        The ``surface_resistance`` is given as the thickness of insulant that resists as much.

        In given ``columns``, the `uniform` coat is the given one, scaled to the volume.
        """
        self._columns = columns
        self.envelope, self.volume, self.offset = envelope, volume, guess
        self._bounds = bounds[0], np.minimum(bounds[1], THICKEST * envelope.extent)
        super().__init__(
            envelope.body.comm,
            surface_resistance,
            np.maximum(bounds[0], FLOOR * guess),
            self._bounds[1],
        )
        self.even = np.full(envelope.body.owned, guess)
        """The uniform thickness."""
        self._last: CutCoat | None = None
        self._multigrid: Multigrid | None = None

    def uniform(self) -> CutCoat:
        """Cut the uniform coat of this volume, whose thickness sets the scale of the others."""
        rough = self.cut(self.even, 0.0, self._bounds[0])
        rough.move(rough.thickness, exact=True)
        coat = self.cut(rough.thickness, 0.0, self._bounds[0])
        self.offset = greatest(self._comm, coat.thickness)
        self._floor, self.even = np.maximum(self._bounds[0], FLOOR * self.offset), coat.thickness
        return coat

    def shaped(self) -> "CoatSpace":
        """The space in which a descent from its uniform coat moves."""
        return self

    def with_volume(self, coat: CutCoat, volume: float) -> CutCoat:
        """A coat of the same shape, whose flat cells hold another volume."""
        other = copy.copy(self)
        other.envelope, other.volume = coat.envelope, volume
        is_even = greatest(self._comm, coat.thickness) == least(self._comm, coat.thickness)
        outer, floor = (
            (0.0, self._bounds[0]) if is_even else (self._surface_resistance, self._floor)
        )
        return other.cut(outer + coat.thickness, outer, floor)

    def cut(
        self,
        resistance: np.ndarray,
        surface_resistance: np.ndarray | float,
        floor: np.ndarray | float,
    ) -> CutCoat:
        """Cut the coat clip(s resistance - surface_resistance) that is nearest to the volume.

        Newton's method finds the scale s.
        """
        shift, below, above, coat, slides = 0.0, -math.inf, math.inf, None, False
        for attempt in range(2 * _ATTEMPTS):
            scaled = resistance * math.exp(shift)
            thickness = np.clip(scaled - surface_resistance, floor, self._ceiling)
            if coat is not None and slides:
                coat.move(thickness)
            else:
                coat = CutCoat(self.envelope, thickness, self._columns)
            excess = math.log(coat.volume / self.volume)
            if abs(excess) < _EXACT or (slides and above - below < _EXACT):
                break
            below, above = (shift, above) if excess < 0 else (below, shift)
            if not slides or abs(excess) > _ROUGH:
                adapts = thickness == scaled - surface_resistance
                slope = total(self._comm, coat.volume_gradient() @ (scaled * adapts)) / coat.volume
            if not slides and (
                abs(excess) < _ROUGH or above - below < _ROUGH or attempt > _ATTEMPTS
            ):
                slides, below, above = True, -math.inf, math.inf
            is_stuck = excess < 0 and least(self._comm, thickness - self._ceiling) >= 0
            if is_stuck or (excess > 0 and greatest(self._comm, thickness - floor) <= 0):
                break
            shift -= math.copysign(min(abs(excess) / max(slope, 1e-9), _LONGEST_SHIFT), excess)
            if not below < shift < above:
                shift = (below + above) / 2
        assert coat is not None
        self._last = coat
        return coat

    def coat(self, layer: np.ndarray) -> CutCoat:
        """Return the coat of a thickness that `fitted` gave."""
        if self._last is None or self._last.thickness is not layer:
            return self.cut(self._surface_resistance + layer, self._surface_resistance, self._floor)
        return self._last

    def fitted(self, layer: np.ndarray, step: np.ndarray | float = 0.0) -> np.ndarray:
        is_last = self._last is not None and self._last.thickness is layer and np.isscalar(step)
        return layer if is_last else super().fitted(layer, step)

    def _scaled(self, resistance: np.ndarray) -> np.ndarray:
        return self.cut(resistance, self._surface_resistance, self._floor).thickness

    def _weights(self, layer: np.ndarray) -> np.ndarray:
        return np.maximum(self.coat(layer).volume_gradient(), 0)

    def _by_inverse_hessian(self, slope: Slope, gradient: np.ndarray) -> np.ndarray:
        if self._multigrid is None:
            self._multigrid = self._laplacian()
        curvature, area = total(self._comm, [slope.curvature.sum(), slope.weights.sum()])
        factor = curvature / area * _SMOOTHING * (self.offset + self._surface_resistance)
        self._multigrid.set_diagonal(slope.curvature / factor)
        solved = self._multigrid.solve(gradient * slope.free / factor, _SMOOTHING_TOLERANCE)
        return solved * slope.free

    def _laplacian(self) -> Multigrid:
        body = self.envelope.body
        u, v = ufl.TrialFunction(body.space), ufl.TestFunction(body.space)
        coefficient = forms.piecewise_constant(body, np.where(self.envelope.outside, 1, _IN_BODY))
        form = forms.volume_integral(body, coefficient * ufl.inner(ufl.grad(u), ufl.grad(v)))
        matrix = petsc.matrix(compile_form(form))
        diagonal = matrix.getDiagonal()
        multigrid = Multigrid(matrix, 1e-10 * diagonal.array_r)
        diagonal.destroy()
        matrix.destroy()
        return multigrid

    def __enter__(self) -> "CoatSpace":
        return self

    def __exit__(self, kind: type | None, error: object, trace: object) -> None:
        if self._multigrid is not None and (kind is None or isinstance(error, InsulateError)):
            self._multigrid.destroy()
