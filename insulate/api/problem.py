"""The goal's value and its gradient under any thin layer, for a caller's own method."""

from contextlib import ExitStack
from typing import Self, Unpack

from mpi4py import MPI

import dolfinx
import numpy as np

from insulate.api.finishing import as_result
from insulate.api.meshing import timed_body
from insulate.errors import InputError
from insulate.fem.system import System, layer_area
from insulate.insulation import terms_of
from insulate.insulation.thin_layer.response import ThinLayerResponse, evaluating
from insulate.io.bodies import Source
from insulate.mesh.geometry.sampling import noise
from insulate.model.insulation import MAX_THICKNESS, MIN_THICKNESS, GivenLayer
from insulate.model.keywords import Conditions, problem_options
from insulate.model.response import GoalValue
from insulate.options import documenting
from insulate.result import Result
from insulate.runtime.environment import entry_point
from insulate.runtime.parallel import Comm, shared_errors, total
from insulate.settings import AXISYMMETRIC, BODY_OPTIONS, CRACKS, SEED, SIZE
from insulate.shape.taylor import TaylorTest
from insulate.studies.given_layer import Thickness, layer_from
from insulate.studies.self_check import Request

# Where nothing resists, the derivative is 0 / 0. It is taken at this share of the body's depth.
_LEAST_RESISTANCE = 1e-8
_STEPS = 0.1 * 0.5 ** np.arange(4)  # of the Taylor test, as shares of each point's resistance


@documenting(
    *BODY_OPTIONS,
    *(option for option in problem_options() if option not in (MIN_THICKNESS, MAX_THICKNESS)),
)
class Problem:
    """A body with its goal and its conditions, whose thin layer the caller chooses.

    A *layer* is a NumPy array with one thickness for each of the `points`. Each rank holds its own
    part of it. The matrices are assembled once, and all methods are collective. Use it in a
    ``with`` block, or call `close`, to free PETSc's objects.

    Args:
        body: As for `solve`.
        comm: As for `solve`.

    Example:
        >>> with insulate.Problem("disk") as problem:
        ...     value, gradient = problem.value_and_gradient(problem.uniform(mass=0.4))
    """

    @entry_point
    def __init__(
        self,
        body: Source,
        *,
        size: float | None = SIZE.default,
        axisymmetric: bool | str = AXISYMMETRIC.default,
        cracks: bool = CRACKS.default,
        comm: Comm | None = None,
        **conditions: Unpack[Conditions],
    ) -> None:
        terms = terms_of(conditions, Problem)
        if terms.insulation.is_meshed:
            raise InputError("a Problem gives the gradient of a thin layer, and not of a coat")
        if terms.insulation.bounds != (0, np.inf):
            raise InputError("a Problem takes any layer. Give the bounds to your own optimiser")
        self.body, self._meshing = timed_body(body, size, axisymmetric, 0, cracks, comm=comm)
        """The `Body`, with its ``mesh``."""
        self.comm: MPI.Intracomm = self.body.comm
        """The communicator over which layers and gradients are spread."""
        self._problem, self._stack = terms.on(self.body), ExitStack()
        self.area: float = layer_area(self._problem)
        """The area that takes the layer, on all ranks together."""
        system = self._stack.enter_context(System(self._problem))
        self._evaluator = self._stack.enter_context(evaluating(system, system.volume))
        self._boundary = boundary = self._evaluator.equation.boundary
        self.points: np.ndarray = self.body.points[boundary.vertices[boundary.layer]]
        """The place of each entry of a layer, in an array of shape (n, dim).

        A vertex stands twice where two faces with different surroundings meet.
        """
        self.weights: np.ndarray = boundary.weights[boundary.layer].copy()
        """The area that each entry stands for. They are the gradient of the `mass`."""
        self.maximise: bool = terms.goal.sense(self._evaluator.warming) > 0
        """Whether a greater value is the better one."""
        self._floor = _LEAST_RESISTANCE * system.volume / system.surface
        self._is_open = True

    def uniform(self, mass: float) -> np.ndarray:
        """The layer that spreads this mass evenly."""
        return np.full(len(self.weights), mass / self.area)

    def layer(self, thickness: Thickness) -> np.ndarray:
        """The layer of a thickness in any form that `evaluate` takes, such as a result's."""
        given = layer_from(self._problem, thickness, None)
        return self._boundary.layer_of(list(np.atleast_2d(given.thickness)))

    def mass(self, layer: np.ndarray) -> float:
        """The layer's thickness, integrated over the surface."""
        return float(total(self.comm, self.weights @ self._checked(layer)))

    def function(self, layer: np.ndarray) -> dolfinx.fem.Function:
        """The layer as a P1 function on the body's mesh, which is 0 inside the body."""
        return self.body.function(self._boundary.averaged(self._checked(layer)), "thickness")

    @entry_point
    def value(self, layer: np.ndarray) -> float:
        """The goal's value under this layer, such as the eigenvalue. All ranks get the same."""
        return self._measured(layer).value

    @entry_point
    def gradient(self, layer: np.ndarray) -> np.ndarray:
        """The derivative of the `value` by each entry of the layer.

        Divide it by the `weights` for the gradient in L2, which does not depend on the mesh. A goal
        that is read at the worst point has no derivative where two points tie, and gives that of
        one of them.
        """
        return self._measured(layer).gradient()

    @entry_point
    def value_and_gradient(self, layer: np.ndarray) -> tuple[float, np.ndarray]:
        """Both from one solve, as ``scipy.optimize.minimize`` takes them with ``jac=True``."""
        found = self._measured(layer)
        return found.value, found.gradient()

    @entry_point
    def result(self, layer: np.ndarray) -> Result:
        """The layer's performance as `evaluate` gives it, to print, plot or save."""
        rows, mass = self._boundary.by_exposure(self._checked(layer)), self.mass(layer)
        solution = self._problem.insulation.evaluate(
            self._problem, GivenLayer(np.array(rows), mass)
        )
        return as_result(solution, Request(mass), self._meshing)

    @entry_point
    def taylor_test(self, layer: np.ndarray, *, seed: int = SEED.default) -> TaylorTest:
        """Check the gradient against differences of the value, along a random direction.

        Args:
            layer: Where to check it. The direction only adds insulant, so the layer may have a gap.
            seed: Chooses the direction.

        Returns:
            The ``steps``, their ``remainders``, and the ``rate`` at which those fall. It is 2 for a
            correct ``derivative``, and 1 for a wrong one.
        """
        layer, shares = self._checked(layer), (1 + noise(self.body, SEED.check(seed))) / 2
        resistance = layer + self._boundary.surface_resistance
        mean = float(total(self.comm, self.weights @ resistance)) / self.area
        scale = np.maximum(resistance, 0.01 * mean or 1e5 * self._floor)
        direction = scale * self._boundary.layer_of([shares])
        value, gradient = self.value_and_gradient(layer)
        slope = float(total(self.comm, gradient @ direction))
        left = [abs(self.value(layer + s * direction) - value - s * slope) for s in _STEPS]
        return TaylorTest.of(_STEPS, left, slope)

    def close(self) -> None:
        """Free the matrices and the solvers."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._is_open = False
        self._stack.__exit__(*raised)  # type: ignore[arg-type]

    def _checked(self, layer: np.ndarray) -> np.ndarray:
        """The layer as an array of its own. An optimiser may overstep 0 by its round-off."""
        with shared_errors(self.comm):
            if np.shape(layer) != self.weights.shape:
                raise InputError(
                    f"a layer has one thickness for each of the {len(self.weights)} points, and "
                    f"not the shape {np.shape(layer)}. `Problem.layer` makes one from a function"
                )
            found = np.array(layer, dtype=float)
            if not (np.isfinite(found) & (found >= -self._floor)).all():
                raise InputError("the thickness must be finite, and zero or more, at every point")
        return np.maximum(found, 0)

    def _measured(self, layer: np.ndarray) -> GoalValue:
        if not self._is_open:
            raise InputError("this Problem has been closed. Use it inside its `with` block")
        layer = np.maximum(self._checked(layer), self._floor - self._boundary.surface_resistance)
        return self._problem.goal.measure(ThinLayerResponse(self._evaluator, layer))
