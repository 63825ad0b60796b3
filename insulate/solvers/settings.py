"""How a problem is to be solved."""

from dataclasses import dataclass

from insulate.errors import InputError, require_positive, require_whole, unknown
from insulate.model.problem import Problem

METHODS = ("active-set", "flow")
METRICS = ("l2", "h1")


@dataclass(frozen=True)
class Flow:
    """The parameters of the paper's flow. Pass it as ``method``.

    They apply to the body scaled to unit length, where h is its mesh size. The defaults are the
    paper's: ``epsilon`` and ``stop`` are h / 10.
    """

    epsilon: float | None = None
    step: float = 1.0
    stop: float | None = None
    metric: str = "l2"
    """``"l2"``, which is lumped, or ``"h1"``."""

    def __post_init__(self) -> None:
        for name in ("epsilon", "step", "stop"):
            if getattr(self, name) is not None:
                require_positive(f"the flow's {name}", getattr(self, name))
        if self.metric not in METRICS:
            raise unknown("metric", self.metric, METRICS)


@dataclass(frozen=True)
class Settings:
    flow: Flow | None = None
    """None for the active-set method."""
    tol: float | None = None
    starts: int | None = None
    seed: int = 0
    max_iterations: int | None = None
    explore: bool = True
    """False trusts the warm start's basin, and only leaves a saddle."""

    @classmethod
    def of(
        cls,
        method: str | Flow = "active-set",
        tol: float | None = None,
        starts: int | None = None,
        seed: int = 0,
        max_iterations: int | None = None,
    ) -> "Settings":
        if not isinstance(method, Flow) and method not in METHODS:
            raise unknown("method", str(method), METHODS)
        flow = method if isinstance(method, Flow) else Flow() if method == "flow" else None
        if tol is not None:
            require_positive("the tolerance", tol)
            if not 1e-9 <= tol < 1:
                raise InputError(f"the tolerance must be at least 1e-9 and below 1, not {tol:g}")
            if flow is not None:
                raise InputError("the flow cannot honour a tolerance; use the active-set method")
        for name, value in (("starts", starts), ("max_iterations", max_iterations)):
            if value is not None:
                require_whole(name, value, 1)
        require_whole("the seed", seed, 0)
        return cls(
            flow, tol, starts and int(starts), int(seed), max_iterations and int(max_iterations)
        )

    def check(self, problem: Problem) -> None:
        """Refuse what the method cannot honour."""
        if self.flow is not None and (extras := problem.extras()):
            raise InputError(
                f"the flow solves only the paper's problem, and cannot honour {', '.join(extras)}; "
                "use the active-set method"
            )
