"""The paper's model: the layer is not meshed, and is the Robin condition (r + l) du/dn + u = 0."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.fem.system import System, layer_area
from insulate.insulation import curves, faces
from insulate.insulation.thin_layer import by_adjoints, by_quotient, error
from insulate.insulation.thin_layer.response import evaluating
from insulate.model.answer import Answer
from insulate.model.insulation import GivenLayer, InsulantRange, Insulation, scale_to
from insulate.model.problem import Problem
from insulate.model.quantity import percent
from insulate.model.scales import Scales
from insulate.model.solution import ThinLayerSolution
from insulate.runtime.parallel import count, total
from insulate.settings import Settings

Found = ThinLayerSolution | Answer


class ThinLayer(Insulation[Problem, Found]):
    """The mass is the integral of the thickness l over the body's own surface.

    A goal that is a Rayleigh quotient under the problem's conditions is solved as one, and any
    other by adjoints.
    """

    name = "thin"

    def check(self, problem: Problem) -> None:
        problem.require_linear("the thin layer", "Only a resolved coat can")

    def insulant_range(self, problem: Problem, area: float | None = None) -> InsulantRange:
        area = area or layer_area(problem)
        low, high = self.bounds
        return InsulantRange(low * area, high * area, area)

    def uniform_thickness(self, solution: Found) -> float:
        return solution.mass / (solution.covered_area or layer_area(solution.problem))

    def optimise(
        self,
        problem: Problem,
        settings: Settings,
        checkpointer: Checkpointer | None = None,
        warm: np.ndarray | None = None,
    ) -> ThinLayerSolution:
        self.check(problem)
        began, method = time.perf_counter(), by_quotient if problem.is_quotient else by_adjoints
        with System(problem) as system:
            self.require_insulant(self.insulant_range(problem, system.area))  # before any solve
            found = method.optimise(system, settings, checkpointer or Checkpointer(), warm)
        return ThinLayerSolution(problem, **found, seconds={"solve": time.perf_counter() - began})

    def evaluate(
        self,
        problem: Problem,
        layer: GivenLayer | None = None,
        rescale: bool = False,
        tol: float | None = None,
        warm: np.ndarray | None = None,
    ) -> ThinLayerSolution:
        self.check(problem)
        began = time.perf_counter()
        with System(problem) as system:
            if layer is not None:
                if count(system.comm, layer.thickness) and not system.area:
                    layer_area(problem)  # refuses a layer that has nowhere to go
                mass = layer.mass
                if mass is None:
                    mass = float(total(system.comm, system.weights @ layer.thickness[system.nodes]))
                if rescale:
                    layer = GivenLayer(layer.thickness * scale_to(self.mass, mass))
                else:
                    problem = problem.with_insulant(mass)
            if problem.is_quotient:
                found = by_quotient.evaluate(system, problem, layer, tol, warm)
            else:
                found = by_adjoints.evaluate(system, problem, layer)
        return ThinLayerSolution(problem, **found, seconds={"solve": time.perf_counter() - began})

    @contextmanager
    def under_uniform(self, problem: Problem) -> Iterator[tuple[Callable[[float], float], bool]]:
        self.check(problem)
        with System(problem) as system:
            if problem.is_quotient:
                yield lambda mass: by_quotient.uniform_value(system, mass), False
                return
            with evaluating(system, self.mass) as evaluator:
                goal = problem.goal
                yield (
                    lambda mass: goal.measure(evaluator.under_uniform(mass)).value,
                    evaluator.warming,
                )

    def cooling_curves(self, solution: Found) -> dict[str, list[float]]:
        return curves.cooling_curves(solution)

    def in_physical_units(
        self, solution: Found, scales: Scales
    ) -> tuple[dict[str, Any], list[str]]:
        loss, volume = error.errors(solution, scales)
        thickness, by_face = faces.thickness_by_face(Answer.of(solution), scales)
        figures = {
            "thickness_mm": thickness,
            "uniform_thickness_mm": thickness["mean"],
            "thin_film_error": loss,
            "thin_film_volume_error": volume,
            "surfaces": by_face,
        }
        return figures, error.warnings(solution, scales, loss, volume)

    def most_valid_insulant(self, problem: Problem, scales: Scales) -> tuple[float, str]:
        return error.thin_enough(problem, scales), (
            "the layer is too thick for the thin-layer model, beside the body's size or curvature. "
            f"Errors may exceed {error.LIMIT:.0%}."
        )

    def rows(self, physical: dict[str, Any]) -> list[tuple[str, str]]:
        return [("Thin-layer model", f"off by about {percent(physical['thin_film_error'])}")]
