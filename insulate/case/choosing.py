"""The model ``auto``: the thin film where it is nearly right, and otherwise the resolved coat."""

from dataclasses import replace

from insulate.case.keywords import insulant_capacity, problem_of, target_of
from insulate.case.nondimensional import ScaledCase
from insulate.case.schema import AUTO
from insulate.errors import InputError
from insulate.insulation.resolved import ResolvedCoat
from insulate.insulation.thin_film import ThinFilm, error
from insulate.model.response import NeverReached
from insulate.model.solution import Solution
from insulate.settings import Settings
from insulate.studies.least_mass import TargetMissed, least_uniform

THIN, RESOLVED = ThinFilm.name, ResolvedCoat.name
TOLERATED = 0.02
"""The thin film's estimated error, up to which it is kept."""
_TIGHTEST = {2: 5e-4, 3: 1e-2}  # by dimension: what a resolved coat reaches in seconds, or minutes


def first_model(scaled: ScaledCase) -> str:
    """For ``auto``, by the uniform layer of the most insulant in question. Collective."""
    case = scaled.case
    if case.solver.model != AUTO or case.shape is not None:
        return THIN if case.solver.model == AUTO else case.solver.model
    problem = problem_of(scaled, THIN)
    amounts = case.sweep.amounts() if case.sweep else [case.insulant.volume]
    try:
        if case.target is not None:
            mass = least_uniform(problem, target_of(scaled, case.target), Settings()).mass
        elif not (mass := max(scaled.mass(each) if each else 0 for each in amounts)):
            return THIN  # a given layer, which is cheap to try
        off = error.under_uniform(problem.with_mass(mass), scaled.scales, insulant_capacity(scaled))
    except TargetMissed as missed:
        return THIN if missed.is_met else RESOLVED
    except NeverReached:  # a real coat lets more heat through
        return RESOLVED
    except InputError:  # the solve itself will say so
        return THIN
    return THIN if off <= TOLERATED else RESOLVED


def is_too_thick(solution: Solution, scaled: ScaledCase) -> bool:
    """Whether ``auto`` has to answer again, since the thin film's own layer is beyond it."""
    if scaled.case.solver.model != AUTO or solution.shape or solution.coat or not solution.mass:
        return False
    off = sum(error.errors(solution, scaled.scales))
    if solution.method == "given" and not solution.sizing:
        off = max(
            off, error.under_uniform(solution.problem, scaled.scales, insulant_capacity(scaled))
        )
    return off > TOLERATED


def within_reach(scaled: ScaledCase) -> tuple[ScaledCase, list[str]]:
    """The case for a resolved coat, and any warning. A thin film's tolerance could take days."""
    case, tightest = scaled.case, _TIGHTEST[scaled.body.dim]
    tightest *= 2 if case.target else 1  # sizing solves to half its tolerance
    if case.solver.model != AUTO or case.solver.tol is None or case.solver.tol >= tightest:
        return scaled, []
    warning = (
        f"Warning: this coat is too thick for the thin film, and is resolved to {tightest:g}, not "
        f'to solver.tol = {case.solver.tol:g}. With solver.model = "resolved", it goes as far as '
        "the memory allows."
    )
    solver = case.solver.model_copy(update={"tol": tightest})
    return replace(scaled, case=case.model_copy(update={"solver": solver})), [warning]
