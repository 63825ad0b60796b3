"""How a problem is to be solved: the options of the mesh, the solvers and the shape optimiser."""

from dataclasses import dataclass

from insulate.errors import InputError
from insulate.options import (
    Choice,
    Fraction,
    FractionOrSwitch,
    Number,
    Option,
    Switch,
    Whole,
    documenting,
)

SIZE = Option("size", Number(), "The edge length to mesh at, or to refine a mesh to.", metavar="H")
TOL = Option(
    "tol",
    Fraction(least=1e-9),  # the descent on each mesh stops at about this error
    "Refine until the relative error of the goal's value is below this.",
    metavar="T",
    noun="the tolerance",
)
AXISYMMETRIC = Option(
    "axisymmetric", Switch(), "Solve on the profile of a body of revolution.", default=False
)
CRACKS = Option(
    "cracks", Switch(), "Keep the faces between parts that touch as surface.", default=False
)
BODY_OPTIONS = (SIZE, AXISYMMETRIC, CRACKS)
RATE = Option(
    "rate",
    Number(),
    "Find the least mass whose best layer has this decay rate. Give it in place of a mass.",
    metavar="LAMBDA",
    noun="the decay rate",
)
TARGET = Option(
    "target",
    Number(signed=True),
    "Find the least mass with which the goal reaches this value. Give it in place of a mass.",
    metavar="VALUE",
    noun="the target",
)
UNIFORM = Option(
    "uniform",
    Switch(),
    "Meet a rate or a target with a uniform layer, and not the best one.",
    default=False,
)

METHOD = Option(
    "method",
    Choice(("active-set", "flow")),
    "Find the best thin layer by the fast active-set method, or by the paper's gradient flow.",
    default="active-set",
)
STARTS = Option(
    "starts",
    Whole(1, most=1000),  # each is a whole descent, and a few dozen already meet every basin
    "The number of starting layers from which the search descends. The best result is kept.",
    metavar="N",
)
SEED = Option(
    "seed",
    Whole(0),
    "The seed of the random starting layers.",
    default=0,
    metavar="N",
    noun="the seed",
)
MAX_ITERATIONS = Option(
    "max_iterations",
    Whole(1),
    "The most iterations that one descent or flow may take.",
    metavar="N",
)
SOLVE_OPTIONS = (*BODY_OPTIONS, TOL, METHOD, STARTS, SEED, MAX_ITERATIONS)
PROVE = Option(
    "prove",
    FractionOrSwitch(least=1e-7, usual=1e-3),  # the least is a hundred times a descent's error
    "Prove that no layer on this mesh has an eigenvalue that is lower by more than this share, "
    "which is 1e-3 if none is given.",
    metavar="[GAP]",
    noun="the gap to prove",
)

EPSILON = Option(
    "epsilon",
    Number(),
    "The flow's regularisation of the modulus; by default h/10.",
    metavar="E",
    noun="the flow's epsilon",
)
STEP = Option(
    "step", Number(), "The flow's time step.", default=1.0, metavar="TAU", noun="the flow's step"
)
STOP = Option(
    "stop",
    Number(),
    "The flow stops below this speed; by default h/10.",
    metavar="E",
    noun="the flow's stop",
)
METRIC = Option(
    "metric", Choice(("l2", "h1")), "The flow's inner product: lumped L2, or H1.", default="l2"
)
ESCAPE = Option(
    "escape", Switch(), "Go on downhill where the flow has stopped at a saddle.", default=True
)
FLOW_OPTIONS = (EPSILON, STEP, STOP, METRIC, ESCAPE)

CONVEX = Option("convex", Switch(), "Keep the body convex.", default=False)
FAMILY = Option(
    "family", Choice(("ellipsoid", "egg")), "Search only among these bodies, with no descent."
)
DESCENT = Option(
    "descent",
    Choice(("quasi-newton", "gradient")),
    "How the shape optimiser chooses each step. The default is quasi-newton, and the paper uses "
    "gradient.",
)
MAX_STEPS = Option(
    "max_steps", Whole(1), "The most steps that the shape optimiser may take.", metavar="N"
)

EVERY = Option(
    "checkpoint_every",
    Number(or_zero=True),
    "The seconds between checkpoints.",
    default=60.0,
    metavar="S",
    noun="the time between checkpoints",
)


@documenting(*FLOW_OPTIONS)
@dataclass(frozen=True)
class Flow:
    """The parameters of the paper's gradient flow, its Algorithm 3.1. Pass it as ``method``.

    They apply to the body scaled to unit length, where h is its mesh size. The defaults are the
    paper's, but for ``escape``: ``Flow(escape=False)`` stops where the paper's rule does.

    Example:
        >>> insulate.solve(insulate.paper_disk(5), 0.4, method=insulate.Flow(stop=1e-4))
    """

    epsilon: float | None = EPSILON.default
    step: float = STEP.default
    stop: float | None = STOP.default
    metric: str = METRIC.default
    escape: bool = ESCAPE.default

    def __post_init__(self) -> None:
        for option in FLOW_OPTIONS:
            option.check(getattr(self, option.name))


@dataclass(frozen=True)
class Settings:
    """The checked options of a solve."""

    flow: Flow | None = None
    """The parameters of the paper's flow, or None for the active-set method."""
    tol: float | None = TOL.default
    starts: int | None = STARTS.default
    seed: int = SEED.default
    max_iterations: int | None = MAX_ITERATIONS.default
    explore: bool = True
    """Whether to try other basins than the warm start's. If not, it only escapes a saddle."""
    prove: float | None = PROVE.default

    @classmethod
    def of(
        cls,
        method: str | Flow = METHOD.default,
        tol: float | None = TOL.default,
        starts: int | None = STARTS.default,
        seed: int = SEED.default,
        max_iterations: int | None = MAX_ITERATIONS.default,
        prove: bool | float | None = PROVE.default,
    ) -> "Settings":
        """Check a caller's values, and make the settings from them."""
        if isinstance(method, Flow):
            flow: Flow | None = method
        else:
            flow = Flow() if METHOD.check(method) == "flow" else None
        for asked, noun in ((TOL.check(tol), "a tolerance"), (PROVE.check(prove), "a proof")):
            if asked is not None and flow is not None:
                raise InputError(f"the flow cannot honour {noun}; use the active-set method")
        return cls(
            flow,
            TOL.check(tol),
            STARTS.check(starts),
            SEED.check(seed),
            MAX_ITERATIONS.check(max_iterations),
            prove=PROVE.check(prove),
        )
