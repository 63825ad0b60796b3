"""What both models say of a descent: that it is futile, unfinished, or out of iterations."""

from insulate.errors import Conflict, Key
from insulate.insulation.response import GoalEvaluator
from insulate.settings import Settings
from insulate.solvers.adjoint_descent import MAX_ITERATIONS, AdjointState

_WIDE_GAP = 0.01  # a descent on the worst point gets a note if more than this share is left to gain


def unfinished(state: AdjointState, pointwise: bool, accuracy: float) -> list[str]:
    """A note if the descent ended further from its optimum than this share."""
    left = state.gap + state.promised
    if not state.converged or left <= (max(accuracy, _WIDE_GAP) if pointwise else accuracy):
        return []
    if pointwise:
        return [f"The descent on the worst point stopped early: up to {left:.1%} more may be had."]
    return [
        "The descent stopped early, since no step did better. Its gradient promises a further "
        f"relative gain of up to {left:.1e}."
    ]


def not_converged(settings: Settings) -> str:
    return (
        f"the solver did not converge in {settings.max_iterations or MAX_ITERATIONS} iterations. "
        "Allow more with max_iterations (--max-iterations)."
    )


def refuse_futile_goal(evaluator: GoalEvaluator) -> None:
    """Refuse a time of zero, which no layer can lengthen."""
    problem = evaluator.equation.problem
    if not problem.goal.changes_sign_when_cold and evaluator.measure(evaluator.uniform).value == 0:
        if problem.has_real_cooling:
            raise Conflict(
                f"the {problem.goal.quantity.label} is zero: part of the body is beyond its limit "
                "as soon as cooling begins. Judge another part with {}, or use more insulant",
                Key("region"),
            )
        held = [
            region.key
            for region in evaluator.equation.isothermal_regions
            if region.temperature is not None
        ]
        for each in evaluator.equation.boundary.facets:
            if each.condition and each.condition.is_dirichlet(each.surface_resistance):
                held.append(each.condition.key)
        raise Conflict(
            f"the {problem.goal.quantity.label} is zero under any layer: {{}} puts part of the "
            "body beyond {} from the start. Judge another part with {}, or give bare surfaces {}",
            held,
            *map(Key, ("end_temperature", "region", "film")),
        )
