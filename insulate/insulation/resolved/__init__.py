"""The insulant as a solid round the body, with its true volume and its true outer face."""

import copy
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.errors import InputError
from insulate.fem.system import layer_area
from insulate.insulation import curves, faces
from insulate.insulation.resolved import fields, given
from insulate.insulation.resolved.box import tightest_box
from insulate.insulation.resolved.by_faces import OVERSTEP, FaceCoats, laid, thicknesses
from insulate.insulation.resolved.coat_space import FLOOR, CoatSpace
from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.envelope import THICKEST, Envelope, Unresolvable, extent_of
from insulate.insulation.resolved.level_set import CutCoat, greatest_volume
from insulate.insulation.resolved.naming import Naming
from insulate.insulation.resolved.search import Laid, Search, default_error
from insulate.insulation.resolved.trial import Trial, evaluator_for, step_tolerance
from insulate.insulation.thin_layer import ThinLayer, error
from insulate.insulation.verdicts import not_converged
from insulate.mesh.geometry.distance import Surface
from insulate.model.air import Air
from insulate.model.answer import Answer
from insulate.model.insulation import (
    INSULANT_CAPACITY,
    INSULANT_CONDUCTIVITY,
    INSULATION_OPTIONS,
    GivenLayer,
    InsulantRange,
    Insulation,
    scale_to,
)
from insulate.model.problem import Problem
from insulate.model.scales import Scales
from insulate.model.solution import CoatSolution
from insulate.runtime.parallel import count, greatest
from insulate.settings import Settings
from insulate.solvers import starts
from insulate.solvers.watching import watched_by

_THINNEST = 1e-5  # of the body's extent: the thin layer is then right to about that
_CURVE_DEGREE = {2: 2, 3: 1}  # by dimension, of the elements that a plot in time needs
_TIME_LIMIT, _TIME_LIMIT_OF_MANY = 600.0, 100.0  # seconds for one solve, and for each of many
_BARE = 1.5  # times the floor
_TOO_THIN = "The coat is too thin to mesh, and is solved as a thin layer, which is then as exact."
_UNTOUCHED = "The coat reaches none of the limits of [space]."

Found = CoatSolution | Answer


@dataclass(frozen=True)
class ResolvedCoat(Insulation[Problem, Found]):
    """A coat whose mass and bounds are real ones over its conductivity, as a thin layer's are."""

    insulant_conductivity: float = INSULANT_CONDUCTIVITY.default
    insulant_capacity: float = INSULANT_CAPACITY.default
    time_limit: float = field(default=_TIME_LIMIT, compare=False)
    """The seconds that refinement may take, without a tolerance."""

    name = "resolved"
    options = (*INSULATION_OPTIONS, INSULANT_CONDUCTIVITY, INSULANT_CAPACITY)
    is_meshed = True

    def for_many_solves(self) -> "ResolvedCoat":
        return replace(self, time_limit=_TIME_LIMIT_OF_MANY)

    def noise(self, problem: Problem) -> float:
        return default_error(problem)

    def uniform_thickness(self, solution: Found) -> float:
        return solution.offset or 0.0

    def search(
        self, problem: Problem, tol: float | None, envelope: Envelope | None = None
    ) -> Search:
        insulant = self.insulant_conductivity, self.insulant_capacity
        return Search(problem, *insulant, tol, self.time_limit, envelope)

    def _of_volume(
        self, problem: Problem, columns: Columns | None = None
    ) -> Callable[[Envelope], list[Laid]]:
        """What cuts the coat of the problem's mass from each envelope.

        It fills these ``columns``, or else is as even as the faces' bounds allow.
        """
        ratio, (low, high), offset = self.insulant_conductivity, self.bounds, None
        volume, film = ratio * problem.mass, ratio * self.film
        bounds = self._real_bounds(problem) if columns is None and problem.has_face_bounds else {}

        def coats(envelope: Envelope) -> list[Laid]:
            nonlocal offset
            guess = offset or min(volume / layer_area(problem), envelope.extent)
            space: CoatSpace | FaceCoats
            if bounds:
                space = FaceCoats(dict.fromkeys(bounds, 1.0), bounds, volume, guess, film, ratio)
                coat = space.on(envelope, volume)
            else:
                space = CoatSpace(
                    envelope, volume, (ratio * low, ratio * high), film, guess, columns
                )
                coat = space.uniform()
            offset = space.offset
            return [(coat, space)]

        return coats

    def _real_bounds(self, problem: Problem) -> dict[int, tuple[float, float]]:
        """The `Problem.bounds_by_tag` as real lengths."""
        ratio, bounds = self.insulant_conductivity, problem.bounds_by_tag()
        return {tag: (ratio * low, ratio * high) for tag, (low, high) in bounds.items()}

    def around(self, problem: Problem, envelope: Envelope, thickness: np.ndarray) -> np.ndarray:
        """From the model's thickness on the body to the real one on the envelope."""
        body = problem.body
        surface = Surface.of(body, problem.surface_parts()[0], t=body.with_ghosts(thickness))
        found = surface.values("t", envelope.points[: envelope.body.owned])
        return self.insulant_conductivity * found

    def _as_thin_layer(self, problem: Problem) -> Problem:
        thin = ThinLayer(problem.mass, self.min_thickness, self.max_thickness, self.film)
        return replace(problem.without_limits(), insulation=thin)

    def _is_too_thin(self, problem: Problem, thickness: float) -> bool:
        return self.insulant_conductivity * thickness < _THINNEST * extent_of(problem.body)

    def stand_in(
        self, problem: Problem, thickest: float | None = None
    ) -> tuple[Problem, list[str]]:
        if not _suits_thin_layer(problem):
            return problem, []
        thickness = problem.mass and problem.mass / layer_area(problem)
        thickness = thickness if thickest is None else thickest
        if not self._is_too_thin(problem, thickness):
            return problem, []
        return self._as_thin_layer(problem), [_TOO_THIN] * bool(thickness)

    def insulant_range(self, problem: Problem, area: float | None = None) -> InsulantRange:
        area, ratio = area or layer_area(problem), self.insulant_conductivity
        envelope = Envelope.around(problem)

        def mass(thickness: float) -> float:
            if self._is_too_thin(problem, thickness):
                return area * thickness
            if ratio * thickness >= THICKEST * envelope.extent:
                return greatest_volume(envelope) / ratio
            return CutCoat(envelope, np.full(envelope.body.owned, ratio * thickness)).volume / ratio

        if not problem.has_face_bounds:
            low, high = map(mass, self.bounds)
            return InsulantRange(low, high, area, problem.confinement is not None)
        bounds = self._real_bounds(problem)
        ends = ({tag: each[end] for tag, each in bounds.items()} for end in (0, 1))
        low, high = (max(each.values()) and laid(envelope, each).volume / ratio for each in ends)
        return InsulantRange(low, high, area, is_limited=True)

    def require_insulant(self, allowed: InsulantRange) -> None:
        if self.max_thickness is None and self.mass > allowed.high and not allowed.is_limited:
            raise InputError(
                f"there is no room for so much insulant: a coat fills at most the spaces that its "
                f"faces look into, up to {THICKEST:g} times the body's size"
            )
        super().require_insulant(allowed)

    def optimise(
        self,
        problem: Problem,
        settings: Settings,
        checkpointer: Checkpointer | None = None,
        warm: np.ndarray | None = None,
    ) -> CoatSolution:
        began, thin, goal = time.perf_counter(), self._as_thin_layer(problem), problem.goal
        self.require_insulant(self.insulant_range(problem))
        number = settings.starts or 1
        if goal.reads_jacket:  # a thickness on the body leaves dents in the creases of the jacket
            warm = None

        def first_coats(space: CoatSpace, saved: np.ndarray | None) -> Iterator[np.ndarray]:
            envelope, start = space.envelope, warm if saved is None else saved
            # For the decay rate, the uniform coat may be a saddle.
            if goal.is_eigenvalue and saved is None and _suits_thin_layer(problem):
                with watched_by(None):  # its values are not the coat's
                    layer = thin.insulation.optimise(thin, replace(settings, tol=None))
                start = layer.thickness.x.array
            yield space.even if start is None else self.around(problem, envelope, start)
            for turn in range(1, number):
                tilt = 1 + starts.TILT * starts.ramp(problem.body, settings.seed + turn)
                yield space.even * self.around(problem, envelope, tilt / self.insulant_conductivity)

        with self.search(problem, settings.tol) as search:
            best, uniform, history, is_converged = search.best(
                self._of_volume(problem), first_coats, settings, checkpointer or Checkpointer()
            )
            # A shaped coat keeps further from the faces' bounds, and may then not hold the volume.
            is_short = problem.has_face_bounds and best.volume_error > OVERSTEP
            if is_short or goal.gain(best.value, uniform.value, search.warming) <= 0:
                best = uniform
            found = self.solution(search, problem, best, uniform, settings.tol, began)
        if not is_converged:
            found = replace(found, converged=False, failure=not_converged(settings))
        return replace(
            found,
            method="adjoint",
            iterations=len(history),
            starts=number,
            notes=found.notes + search.notes,
            history={goal.quantity.key: history},
        )

    def evaluate(
        self,
        problem: Problem,
        layer: GivenLayer | None = None,
        rescale: bool = False,
        tol: float | None = None,
        warm: np.ndarray | None = None,
    ) -> Found:
        began, comm = time.perf_counter(), problem.body.comm
        if layer is not None and count(comm, layer.thickness):
            layer_area(problem)  # refuses a coat that has nowhere to go
        own = None if layer is None else given.at_vertices(problem, layer)
        if not (problem.mass or (own is not None and count(comm, own))):
            return self._uncoated(problem, tol, began)
        area, ratio = layer_area(problem), self.insulant_conductivity
        thickest = problem.mass / area if own is None else greatest(comm, own)
        if by_volume := layer is None or rescale:
            scale_to(problem.mass, thickest)
            self.require_insulant(self.insulant_range(problem, area))
        elif ratio * thickest > THICKEST * extent_of(problem.body):
            raise Unresolvable(
                f"a coat cannot be over {THICKEST:g} times as thick as the body is large"
            )
        with self.search(problem, tol) as search:
            usual = columns = search.envelope.columns
            if layer is not None:
                columns = given.columns_of(problem, usual, layer, ratio)
            scaled = self._of_volume(problem, None if columns is usual else columns)

            def coats(envelope: Envelope) -> list[Laid]:
                if by_volume:
                    found = scaled(envelope)
                else:
                    even = np.full(envelope.body.owned, ratio * thickest)
                    found = [(CutCoat(envelope, even, columns), None)]
                if columns is usual:
                    return found
                twin = problem.with_insulant(found[0][0].volume / ratio)
                return found + self._of_volume(twin)(envelope)

            trials = search.given(coats)
            if not by_volume:
                problem = problem.with_insulant(trials[0].curving.volume / ratio)
            if own is not None:
                own *= greatest(comm, trials[0].coat.thickness) / thickest
            return self.solution(search, problem, trials[0], trials[-1], tol, began, own)

    def _uncoated(self, problem: Problem, tol: float | None, began: float) -> Answer:
        """The body with no coat, where its laws or its layers are beyond the thin model."""
        envelope, body = Envelope.of_body(problem), problem.body

        def no_coat(envelope: Envelope) -> list[Laid]:
            return [(CutCoat(envelope, np.full(envelope.body.owned, envelope.extent)), None)]

        with self.search(problem, tol, envelope) as search:
            (trial,) = search.given(no_coat)
            found, coat = fields.of_trial(trial, with_air=True)
            none = np.zeros(body.owned)
            found["notes"] = [*body.traits.notes, *found["notes"]]
            return Answer(
                problem,
                **found,
                **fields.on_body(problem, coat, none, none == 0),
                **_outcome(search, [trial], tol, began),
            )

    def solution(
        self,
        search: Search,
        problem: Problem,
        own: Trial,
        uniform: Trial,
        tol: float | None,
        began: float,
        thickness: np.ndarray | None = None,
    ) -> CoatSolution:
        """``thickness`` is that of a given coat, at the body's vertices."""
        ratio, body, key = self.insulant_conductivity, problem.body, problem.goal.quantity.key
        bounds = self._real_bounds(problem)
        steps, even_steps = (thicknesses(each.coat, bounds) for each in (own, uniform))
        free = [each for tag, each in (even_steps or {}).items() if each not in bounds[tag]]
        offset = max(free, default=greatest(body.comm, uniform.coat.thickness))
        if thickness is None and steps is not None:
            thickness = given.at_vertices(problem, GivenLayer(np.empty(0), by_tag=steps))
        if thickness is None:
            thickness = fields.thickness_on_body(problem, own.coat)
            is_bare = (thickness < _BARE * FLOOR * offset) & (not self.min_thickness)
        else:
            is_bare = thickness == 0
        thickness = np.minimum(thickness, headroom := fields.headroom(problem, own.coat))
        is_bare |= headroom == 0
        found, coat = fields.of_trial(own, with_air=True)
        twin, even = (found, coat) if own is uniform else fields.of_trial(uniform)
        values = with_twins(found["values"], twin["values"])
        errors = found["errors"] | {
            "values": with_twins(found["errors"]["values"], twin["errors"]["values"]),
            "mass": own.volume_error * problem.mass,
            "offset": uniform.volume_error * offset / ratio,
        }
        errors["values"][key] += search.left_open * abs(values[key])
        bare = self._bare_value(problem)
        if bare is not None and problem.goal.gain(bare, uniform.value, search.warming) > 0:
            values[f"bare_{key}"] = bare
        if not (problem.is_driven or problem.has_jacket) and count(
            body.comm, is_bare & (thickness > 0)
        ):
            values.pop("initial_heat_loss", None)  # a gap with no resistance loses endless heat
            found.pop("heat_by_face", None)
        found.update(values=values, errors=errors, notes=[*body.traits.notes, *found["notes"]])
        if problem.confinement and not count(body.comm, np.ones(len(own.coat.clipped_sides))):
            found["notes"].append(_UNTOUCHED)
        if steps is not None:
            found["by_surface"] = faces.by_name(body, {tag: t / ratio for tag, t in steps.items()})
        return CoatSolution(
            problem,
            **found,
            **fields.on_body(problem, coat, thickness / ratio, is_bare),
            **_outcome(search, [own, uniform], tol, began),
            coat=coat,
            uniform_coat=even,
            offset=offset / ratio,
        )

    def _bare_value(self, problem: Problem) -> float | None:
        """Below the critical radius a coat adds more surface than resistance: bare is better."""
        if _suits_thin_layer(problem) and problem.has_jacket:
            thin = self._as_thin_layer(problem)
            with suppress(InputError), thin.insulation.under_uniform(thin) as (value, _):
                return value(0.0)
        return None

    @contextmanager
    def under_uniform(self, problem: Problem) -> Iterator[tuple[Callable[[float], float], bool]]:
        """The values are those of a descent's cheap cells, on the first envelope."""
        area = layer_area(problem)
        with ExitStack() as stack:
            search = stack.enter_context(self.search(problem, None))

            def resolved(mass: float) -> float:
                thinnest = _THINNEST * search.envelope.extent * area / self.insulant_conductivity
                return search.first_value(
                    self._of_volume(problem.with_insulant(max(mass, thinnest)))
                )

            if not _suits_thin_layer(
                problem
            ):  # the thinnest coat then stands for any that is thinner
                resolved(0.0)
                yield resolved, search.warming
                return
            thin = self._as_thin_layer(problem)
            as_layer, warming = stack.enter_context(thin.insulation.under_uniform(thin))
            yield (
                lambda m: (as_layer if self._is_too_thin(problem, m / area) else resolved)(m),
                warming,
            )

    def cooling_curves(self, solution: Found) -> dict[str, list[float]]:
        problem, found = solution.problem, list[curves.Curves]()
        naming, times = Naming(problem), curves.times_for(solution)
        insulant = self.insulant_conductivity, self.insulant_capacity
        degree = 2 if problem.is_stepped else _CURVE_DEGREE[problem.body.dim]
        for coat in [solution.coat, solution.uniform_coat][
            : 1 + (solution.coat is not solution.uniform_coat)
        ]:
            mesh = copy.copy(coat.body if coat else solution.body)
            mesh.traits = mesh.traits if coat else naming.traits(mesh.traits)
            both = naming.on_both(problem, mesh, *insulant)
            if both.has_air:
                box = tightest_box(mesh, Envelope.of_body(problem))
                both = replace(both, imposed=both.changing_air(partial(Air.around, box=box)))
            with ExitStack() as stack:
                evaluator = evaluator_for(stack, both, None, degree, tolerance=curves.TOLERANCE)
                if problem.is_stepped:
                    evaluator.times[True] = times[-1]
                    run = evaluator.uniform.stepped(step_tolerance(2 * default_error(problem)))
                    found.append(run.curves(times))
                else:
                    found.append(curves.of_response(evaluator.uniform, times))
        return curves.named(times, found[0], found[-1])

    def in_physical_units(
        self, solution: Found, scales: Scales
    ) -> tuple[dict[str, Any], list[str]]:
        loss, volume = error.errors(solution, scales)
        thickness, by_face = faces.thickness_by_face(Answer.of(solution), scales)
        return {
            "thickness_mm": thickness,
            "uniform_thickness_mm": self.uniform_thickness(solution) * scales.millimetres,
            "thin_film_error": loss,
            "thin_film_volume_error": volume,
            "surfaces": by_face,
        }, []

    def most_valid_insulant(self, problem: Problem, scales: Scales) -> tuple[float, str]:
        return math.inf, ""

    def rows(self, physical: dict[str, Any]) -> list[tuple[str, str]]:
        return [("Model", "resolved: the coat is a solid, with its true thickness")]


def _suits_thin_layer(problem: Problem) -> bool:
    """Whether the thin model could take the coat's place. A meshed layer may store no heat."""
    return problem.is_linear and not (problem.body.traits.layers or problem.has_real_cooling)


def _outcome(
    search: Search, trials: list[Trial], tol: float | None, began: float
) -> dict[str, Any]:
    """The fields of a solution that say how it was found. The first trial is its own."""
    estimate, failure = max(each.error for each in trials), None
    if tol is not None and estimate > tol:
        failure = (
            f"the tolerance {tol:g} cannot be met within the memory and the solvers' own "
            "accuracy; this is the best so far. Use more nodes or a looser tolerance."
        )
    return {
        "volume": trials[0].curving.body_volume,
        "mesh_eigenvalue": trials[0].figures["values"].get("eigenvalue"),
        "method": "given",
        "converged": failure is None,
        "failure": failure,
        "iterations": 0,
        "error_estimate": estimate,
        "levels": search.levels,
        "seconds": {"solve": time.perf_counter() - began},
    }


def with_twins(own: dict[str, float], uniform: dict[str, float]) -> dict[str, float]:
    """One coat's figures, with the ``uniform_`` ones taken from the uniform coat's."""
    return {key: value for key, value in own.items() if not key.startswith("uniform_")} | {
        key: value for key, value in uniform.items() if key.startswith("uniform_")
    }
