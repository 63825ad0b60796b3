"""What is asked: a body, a goal, some insulation, and the conditions on the body."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from insulate.errors import Conflict, Key
from insulate.mesh.body import Body
from insulate.model.conditions import CONDITIONS, Condition
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.boil_off import BoilOff
from insulate.model.conditions.cooling import RegionInService, SurfaceInService
from insulate.model.conditions.heaters import Heater, HeatingPad
from insulate.model.conditions.held import HeldRegion
from insulate.model.conditions.judging import EndTemperature, StartTemperature
from insulate.model.conditions.space import Confined, GreatestThickness, LeastThickness
from insulate.model.conditions.surroundings import VaryingResistance
from insulate.model.goals import GOALS, Goal, QuotientGoal
from insulate.model.insulation import FILM, INSULANT_CONDUCTIVITY, Insulation
from insulate.model.keywords import problem_options
from insulate.model.thermal_setup import (
    WHOLE_BODY,
    Exposure,
    ThermalSetup,
    name_in,
    surface_tags_of,
    tags_of,
)

__all__ = ["WHOLE_BODY", "Exposure", "Problem", "name_in", "surface_tags_of", "tags_of"]

OWN_CONDITIONS = "conditions"
"""The keyword for the conditions and the laws that a user passes in."""


@dataclass(frozen=True)
class Problem(ThermalSetup):
    """Spread the insulation over the surface that has no condition, as best serves the goal."""

    body: Body
    insulation: Insulation["Problem", Any]
    goal: Goal
    imposed: tuple[Condition, ...]
    """The conditions, of all kinds."""

    def __post_init__(self) -> None:
        if self.mass and not self.goal.takes_insulant:
            raise Conflict(
                f"the {self.goal.quantity.label} is for a body with no insulant. With one, give "
                "another {}, such as heat_loss",
                Key("goal"),
            )
        self.check_conditions()
        if self.goal.needs_linearity:
            self.require_linear(f"the {self.goal.physical.label}", "Give a steady {}", Key("goal"))

    @property
    def surface_resistance(self) -> float:
        return self.insulation.film

    @property
    def mass(self) -> float:
        return self.insulation.mass

    def with_insulant(self, mass: float) -> "Problem":
        return replace(self, insulation=replace(self.insulation, mass=mass))

    def only_steady(self) -> "Problem":
        """The same problem, with no start and end from which times would be found."""
        timed = StartTemperature, EndTemperature
        kept = (x for x in self.imposed if not (isinstance(x, timed) or x.is_of_cooling))
        return replace(self, imposed=tuple(kept))

    def in_cooling(self) -> "Problem":
        """The problem once all has stopped that holds only in service."""
        regions = {each.region for each in self.having(RegionInService)}
        surfaces = {each.surface for each in self.having(SurfaceInService)}
        shut = {x.surface for x in self.surface_conditions if x.supplies and x.surface in surfaces}

        def stops(each: Condition) -> bool:
            if isinstance(each, HeldRegion | Heater | BoilOff):
                return each.region in regions
            own = getattr(each, "surface", None)
            return own in shut or (isinstance(each, HeatingPad) and own in surfaces)

        kept = [each for each in self.imposed if not stops(each)]
        return replace(self, imposed=(*kept, *map(Adiabatic, sorted(shut))))

    def without_limits(self) -> "Problem":
        """The same problem, with no space and no face that limits its coat."""
        return replace(self, imposed=tuple(each for each in self.imposed if not each.limits_coat))

    @property
    def confinement(self) -> Confined | None:
        return next(iter(self.having(Confined)), None)

    @property
    def has_face_bounds(self) -> bool:
        """Whether any face has its own least or greatest thickness."""
        return bool(self.having(LeastThickness) or self.having(GreatestThickness))

    def bounds_by_tag(self) -> dict[int, tuple[float, float]]:
        """The least and the greatest thickness on each tag that takes insulant. Collective.

        A face's own bound takes the place of the insulant's, and prevails over its other one.
        """
        covered = [tag for tag, each in self.exposure_by_tag().items() if each.condition is None]
        lows, highs = self._by_tag(LeastThickness), self._by_tag(GreatestThickness)
        for bound in (*self.having(LeastThickness), *self.having(GreatestThickness)):
            if not set(surface_tags_of(self.body, bound.surface)).intersection(covered):
                raise Conflict("{} is for a face that takes insulant, and that has none", bound.key)
        found = {}
        for tag in covered:
            low, high = self.insulation.bounds
            if tag in lows and tag in highs and lows[tag].value > highs[tag].value:
                raise Conflict("{} exceeds {}", lows[tag].key, highs[tag].key)
            high = highs[tag].value if tag in highs else high
            low = lows[tag].value if tag in lows else min(low, high)
            found[tag] = low, max(low, high)
        return found

    def tolerance(self, tol: float | None) -> float | None:
        """The error to stay below: the one that is given, or else the model's own, if any."""
        return tol or self.insulation.noise(self) or None

    @property
    def is_quotient(self) -> bool:
        """Whether its goal is a Rayleigh quotient that takes account of all its conditions."""
        fits = all(condition.fits_quotient for condition in self.imposed)
        return fits and isinstance(self.goal, QuotientGoal)

    @property
    def is_least_energy(self) -> bool:
        """Whether the goal is a least energy, whose error is of second order. Collective."""
        return self.is_quotient or self.goal.is_convex(self)

    @property
    def quotient_goal(self) -> QuotientGoal:
        """The goal, for a method that serves only quotients. Any other problem is refused."""
        self.require_linear("the best shape")
        if not (self.is_quotient and isinstance(self.goal, QuotientGoal)):
            raise Conflict(
                "a shape is optimised only for the time constant, or for the mean temperature "
                "under an even source, and cannot honour {}",
                [each.key for each in self.imposed if not each.fits_quotient] or Key("goal"),
            )
        return self.goal

    def conditions(self) -> dict[str, Any]:
        """The keywords that pose this problem, with its body and its mass."""
        goal = self.goal.name if self.goal.name in GOALS else self.goal
        keywords: dict[str, Any] = {"goal": goal, "model": self.insulation.name}
        for option in self.insulation.options:
            keywords[option.name] = getattr(self.insulation, option.name)
        for kind in CONDITIONS:
            entries = [condition.entry for condition in self.imposed if type(condition) is kind]
            if entries or kind.option.is_public:
                keywords[kind.option.name] = kind.option.kind.join(entries)
        if self.varying_resistance is not None:
            keywords[FILM.name] = keywords.pop(VaryingResistance.option.name)
        if own := tuple(condition for condition in self.imposed if condition.is_own):
            keywords[OWN_CONDITIONS] = own
        return keywords

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Each keyword reads as an attribute, as in ``result.problem.film``."""
            for option in problem_options():
                if name in option.names:
                    return self.conditions()[option.name]
            raise AttributeError(f"a problem has no attribute {name!r}")

    def beyond_the_paper(self) -> list[str]:
        """The keywords that make this another problem than the paper's."""
        keywords = self.conditions() | {"goal": None, "model": None}
        given = [key for key, value in keywords.items() if callable(value) or value]
        return given or ["goal"] * (not self.goal.is_eigenvalue)

    def is_below_critical_radius(self, depth: float) -> bool:
        """Whether the surface that a coat adds is the reason why the body does better bare.

        ``depth`` is the body's volume over its surface. It has to be less than two thirds of
        k_i / h, as a ball's is below its critical radius. A coat can also do harm by keeping out
        the heat of a second ambient, or by making the jacket's worst point worse.
        """
        if self.goal.reads_jacket or self.has_second_ambient:
            return False
        conductivity = getattr(self.insulation, INSULANT_CONDUCTIVITY.name, 0.0)
        return depth < 2 / 3 * conductivity * self.greatest_surface_resistance
