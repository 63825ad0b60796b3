"""The model ``auto``: the thin layer where it is nearly right, and otherwise the resolved coat."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import insulant_capacity, problem_of, target_of
from insulate.case.schema import AUTO
from insulate.errors import InputError
from insulate.fem.system import layer_area
from insulate.insulation.resolved import ResolvedCoat
from insulate.insulation.resolved.envelope import Unresolvable
from insulate.insulation.thin_layer import ThinLayer, bound, error
from insulate.mesh.geometry.distance import Surface
from insulate.model.answer import Answer
from insulate.model.goals import GOALS, Goal
from insulate.model.insulation import InsulantOutOfRange
from insulate.model.response import NeverReached
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.given_layer import Thickness, performance
from insulate.studies.least_mass import TargetMissed, least_uniform
from insulate.studies.tolerance import optimum

THIN, RESOLVED = ThinLayer.name, ResolvedCoat.name
TOLERATED = 0.02
"""The thin layer's error, up to which it is kept."""
_SIDEWAYS = TOLERATED / 10  # the bound is on the energy, and a worst point may feel it far more
_TIMES = [goal for goal in GOALS.values() if goal.is_timed]
_COARSE = 0.5  # a tolerance that the first mesh meets
_SAME_MASS = 1.1  # an even layer within this factor of the shaped one's mass is checked with it
_TIGHTEST = {2: 5e-4, 3: 2e-3}  # by dimension: what a resolved coat reaches in seconds, or minutes


def first_model(scaled: ScaledCase, is_linear: bool) -> str:
    """The model to ask first. ``auto`` goes by the thickest even layer in question. Collective."""
    case = scaled.case
    if case.solver.model != AUTO or case.shape is not None:
        return THIN if case.solver.model == AUTO else case.solver.model
    if not is_linear or case.needing_coat or case.of_real_cooling or case.cost:
        return RESOLVED
    problem = problem_of(scaled, THIN)
    amounts = case.sweep.amounts() if case.sweep else [case.insulant.volume]
    try:
        if case.target is not None:
            mass = least_uniform(problem, target_of(scaled, case.target), Settings()).mass
        elif not (mass := max(scaled.mass(each) if each else 0 for each in amounts)):
            return THIN  # a given layer, which is cheap to try
        off = error.under_uniform(
            problem.with_insulant(mass), scaled.scales, insulant_capacity(scaled)
        )
    except TargetMissed as missed:
        return THIN if missed.is_met else RESOLVED
    except NeverReached:  # a real coat lets more heat through
        return RESOLVED
    except InputError:  # the solve itself will say so
        return THIN
    if off > TOLERATED:
        return RESOLVED
    if case.sweep is not None:  # its rows keep no layers, so its thickest is checked beforehand
        with suppress(InsulantOutOfRange):  # the sweep itself will say so
            thickest = optimum(problem.with_insulant(mass), Settings.of(starts=1))
            return RESOLVED if is_too_thick(Answer.of(thickest), scaled) else THIN
    return THIN


def needs_a_coat(scaled: ScaledCase, is_linear: bool) -> bool:
    """Whether the thin layer is ruled out before it has been asked. Collective."""
    given = scaled.case.evaluate
    if first_model(scaled, is_linear) == RESOLVED:
        return True
    if given is None or not given.thickness or scaled.case.insulant.volume:
        return False
    problem = problem_of(scaled, THIN)
    problem = problem.with_insulant(scaled.scales.thickness(given.thickness) * layer_area(problem))
    return error.under_uniform(problem, scaled.scales, insulant_capacity(scaled)) > TOLERATED


def is_too_thick(solution: Answer, scaled: ScaledCase, given: Thickness | None = None) -> bool:
    """Whether ``auto`` has to answer again, since the thin layer's own layer is beyond it.

    The estimate from the curvature can rule the thin layer out. It cannot see steps, rims or slots,
    so only a bound or a coarse solve of the real coat can let the thin layer stand. ``given`` is
    the thickness that the case evaluates, if it gives one. Collective.
    """
    if scaled.case.solver.model != AUTO or solution.shape or solution.coat or not solution.mass:
        return False
    off = sum(error.errors(solution, scaled.scales))
    if solution.method == "given" and not solution.sizing:
        off = max(
            off, error.under_uniform(solution.problem, scaled.scales, insulant_capacity(scaled))
        )
    if off > TOLERATED:
        return True
    is_smooth = given is None or isinstance(given, float)  # the vertices would blur a step
    sideways = bound.sideways(solution, scaled.scales) if is_smooth else math.inf
    if sideways <= _SIDEWAYS and off + sideways <= TOLERATED:
        return False
    return not all(_agrees(scaled, *layer) for layer in _layers(solution, scaled, given))


def _layers(
    solution: Answer, scaled: ScaledCase, given: Thickness | None
) -> Iterator[tuple[Thickness | None, float | None]]:
    """The thickness and any mass of each layer that the answer rests on. None is the even one."""
    body, sizing = solution.body, solution.sizing
    if solution.method == "given":
        yield given, solution.mass if given is None or scaled.case.insulant.volume else None
        return
    own = body.with_ghosts(solution.thickness.x.array[: body.owned])
    surface = Surface.of(body, solution.problem.surface_parts()[0], t=own)  # its mesh may be finer
    yield lambda points: surface.values("t", points.T), solution.mass
    if sizing is not None and sizing["uniform_mass"] > _SAME_MASS * solution.mass:
        yield None, sizing["uniform_mass"]


def _agrees(scaled: ScaledCase, thickness: Thickness | None, mass: float | None) -> bool:
    """Whether the real coat of this layer does as the thin layer says. Collective.

    The thin layer is solved as the case solves it, so the error of its mesh counts against it, and
    so does the coat's estimated error. In the plane, where it costs little, a refined coat settles
    a doubtful case.
    """
    body, target = scaled.body, scaled.case.target
    progress.stage(body.comm, "checking the thin layer against a coarse solve of the real coat")

    def solved(model: str, tol: float | None = None) -> Solution:
        problem = problem_of(scaled, model)
        free = replace(problem.insulation, mass=mass or 0.0, min_thickness=0.0, max_thickness=None)
        return performance(replace(problem, insulation=free), thickness, mass, Settings(tol=tol))

    try:
        thin = solved(THIN, scaled.case.solver.tol and max(scaled.case.solver.tol, _SIDEWAYS))
        goals = [thin.problem.goal, *_TIMES, *([target.goal] if target else [])]
        for tol in [_COARSE, None][: 2 if body.dim == 2 else 1]:
            real = solved(RESOLVED, tol)
            apart = _apart(thin, real, goals)
            doubt = real.error_estimate or 0.0
            progress.stage(body.comm, f"the two differ by {apart:.1%}, give or take {doubt:.1%}")
            if abs(apart - TOLERATED) >= doubt:
                return apart <= TOLERATED
    except Unresolvable:
        raise
    except InputError:  # such as a limit that only one of the two reaches
        pass
    return False


def _apart(thin: Solution, real: Solution, goals: list[Goal]) -> float:
    """The greatest relative difference of the volume, and of these goals with their even twins."""
    keys = {key for goal in goals for key in (goal.quantity.key, goal.quantity.uniform_key)}
    # A time that is never reached is absent.
    pairs = [(thin.values.get(key, math.inf), real.values.get(key, math.inf)) for key in keys]
    return max(
        0.0 if own == true else abs(own / true - 1) if true else math.inf
        for own, true in [(thin.mass, real.mass), *pairs]
    )


def within_reach(scaled: ScaledCase) -> tuple[ScaledCase, list[str]]:
    """The case for a resolved coat, and any warning. A thin layer's tolerance could take days."""
    case, tightest = scaled.case, _TIGHTEST[scaled.body.dim]
    tightest *= 2 if case.target else 1  # sizing solves to half its tolerance
    if case.solver.model != AUTO or case.solver.tol is None or case.solver.tol >= tightest:
        return scaled, []
    warning = (
        f"Warning: this coat is too thick for the thin layer, and is resolved to {tightest:g}, not "
        f'to solver.tol = {case.solver.tol:g}. With solver.model = "resolved", it goes as far as '
        "the memory allows."
    )
    return replace(scaled, case=case.with_solver(tol=tightest)), [warning]
