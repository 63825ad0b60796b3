"""What is asked: a body, a goal, some insulation, and the conditions on the body."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from insulate.errors import Conflict, InputError, Key, unknown
from insulate.mesh.body import Body
from insulate.mesh.geometry.named_faces import everywhere, face_by_tag, outer_names, surface_tags
from insulate.mesh.raw import Names
from insulate.model.conditions import (
    CONDITIONS,
    INSULANT,
    Condition,
    ConductivityLaw,
    RegionCondition,
    RegionProperty,
    SurfaceCondition,
    SurfaceProperty,
)
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.heaters import Heater, HeatingPad
from insulate.model.conditions.held import HeldRegion
from insulate.model.conditions.judging import EndTemperature, StartTemperature
from insulate.model.conditions.surroundings import Ambient, SurfaceResistance
from insulate.model.conditions.wetted import Wetted
from insulate.model.goals import DECAY_RATE, Goal, QuotientGoal
from insulate.model.insulation import INSULANT_CONDUCTIVITY, Insulation
from insulate.model.keywords import problem_options
from insulate.runtime.parallel import count

C = TypeVar("C", bound=Condition)

WHOLE_BODY = "all"
"""The name of a region that every body has."""


@dataclass(frozen=True)
class Exposure:
    """What a part of the surface faces."""

    condition: SurfaceCondition | None
    """None where it takes the layer."""
    ambient: float
    surface_resistance: float

    @property
    def outside(self) -> float:
        """The temperature that it exchanges heat with."""
        return self.condition.outside(self.ambient) if self.condition else self.ambient

    @property
    def supplies(self) -> bool:
        return self.condition is not None and self.condition.supplies


@dataclass(frozen=True)
class Problem:
    """Spread the insulation over the surface that has no condition, as best serves the goal."""

    body: Body
    insulation: Insulation
    goal: Goal = DECAY_RATE
    imposed: tuple[Condition, ...] = ()
    """The conditions, of all kinds."""

    def __post_init__(self) -> None:
        """Refuse unknown names, and parts that overlap with different conditions."""
        if self.mass and not self.goal.takes_insulant:
            raise Conflict(
                f"the {self.goal.quantity.label} is for a body with no insulant. With one, give "
                "another {}, such as heat_loss",
                Key("goal"),
            )
        for condition in self.imposed:
            if isinstance(condition, SurfaceCondition | SurfaceProperty):
                surface_tags_of(self.body, condition.surface)
            elif isinstance(condition, RegionCondition):
                self._check_region(condition)
        self._refuse_contradictions()
        self._refuse_overlapping_laws()
        if self.goal.needs_linearity:
            self.require_linear(f"the {self.goal.physical.label}", "Give a steady {}", Key("goal"))
        for limit in (*self.having(EndTemperature), *self.having(StartTemperature)):
            self.require_linear("cooling in time", "Remove {}", limit.key)
        for kind in CONDITIONS:
            if issubclass(kind, RegionProperty):
                self.by_cell(kind)

    def _check_region(self, condition: RegionCondition) -> None:
        if condition.region != INSULANT:
            self.cells_of(condition.region)
        elif INSULANT in self.body.traits.regions:
            raise InputError(f"the name {INSULANT!r} is reserved. Rename that region of the body")
        elif not isinstance(condition, ConductivityLaw):
            raise Conflict("{} is for a region of the body, and not the insulant", condition.key)

    def _refuse_overlapping_laws(self) -> None:
        for one, other in combinations(self.conductivity_laws, 2):
            shared = self.cells_of(one.region) & self.cells_of(other.region)
            if one.region == other.region or count(self.body.comm, shared):
                raise Conflict("{} and {} give one place two conductivities", one.key, other.key)

    def _refuse_contradictions(self) -> None:
        names, given = self.body.traits.surfaces, self.condition_by_tag()
        for other in self.having(SurfaceProperty):
            for tag in tags_of("surface", names, other.surface):
                if tag in given and other.option.name in given[tag].refuses:
                    raise Conflict("{} and {} contradict each other", given[tag].key, other.key)
        self._by_tag(Ambient)
        films = self._by_tag(SurfaceResistance)
        for tag, condition in given.items():
            if isinstance(condition, Wetted) and tag not in films:
                surface_resistance = Key(SurfaceResistance.option.name, condition.surface)
                raise Conflict("{} needs the fluid's film, {}", condition.key, surface_resistance)

    @property
    def mass(self) -> float:
        return self.insulation.mass

    def with_insulant(self, mass: float) -> "Problem":
        return replace(self, insulation=replace(self.insulation, mass=mass))

    def tolerance(self, tol: float | None) -> float | None:
        """The error to stay below: the one that is given, or else the model's own, if any."""
        return tol or self.insulation.noise(self) or None

    def having(self, kind: type[C]) -> list[C]:
        """The conditions of this kind."""
        return [condition for condition in self.imposed if isinstance(condition, kind)]

    @property
    def surface_conditions(self) -> list[SurfaceCondition]:
        return [condition for condition in self.imposed if isinstance(condition, SurfaceCondition)]

    @property
    def conductivity_laws(self) -> list[ConductivityLaw]:
        return [condition for condition in self.imposed if isinstance(condition, ConductivityLaw)]

    def _on_surfaces(self) -> list[SurfaceProperty | SurfaceCondition]:
        properties = [each for each in self.having(SurfaceProperty) if not each.is_buried]
        return [*properties, *self.surface_conditions]

    @cached_property
    def is_linear(self) -> bool:
        """Whether every law is linear in the temperature."""
        return all(condition.is_linear for condition in self.imposed)

    def require_linear(self, what: str, remedy: str = "", *facts: Any) -> None:
        """Refuse any other law by name, for the sake of ``what``. ``remedy`` takes the facts."""
        if not self.is_linear:
            raise Conflict(
                f"{what} needs laws that are linear in the temperature, and cannot honour {{}}"
                + f". {remedy}" * bool(remedy),
                [each.key for each in self.imposed if not each.is_linear],
                *facts,
            )

    @property
    def is_driven(self) -> bool:
        """Whether it has a steady state to speak of: something heats, cools or holds the body."""
        return any(condition.drives for condition in self.imposed)

    @property
    def is_heated(self) -> bool:
        """Whether it has a source, a heater or a cooler."""
        return any(self.having(kind) for kind in (HeatSource, Heater, HeatingPad))

    @property
    def states_temperatures(self) -> bool:
        """Whether watts and degrees have a meaning. A decay rate alone gives them no scale."""
        return self.is_driven or bool(self.having(StartTemperature) or self.having(EndTemperature))

    @property
    def has_jacket(self) -> bool:
        """Whether any film lies on the layer, whose outside is else at the ambient. Collective."""
        return any(
            each.surface_resistance
            for each in self.exposure_by_tag().values()
            if not each.condition
        )

    @property
    def is_quotient(self) -> bool:
        """Whether its goal is a Rayleigh quotient that takes account of all its conditions."""
        fits = all(condition.fits_quotient for condition in self.imposed)
        return fits and isinstance(self.goal, QuotientGoal)

    @property
    def is_least_energy(self) -> bool:
        """Whether the goal is, so that it errs as the temperature's error squared. Collective."""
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
        keywords: dict[str, Any] = {"goal": self.goal.name, "model": self.insulation.name}
        for option in self.insulation.options:
            keywords[option.name] = getattr(self.insulation, option.name)
        for kind in CONDITIONS:
            entries = [condition.entry for condition in self.imposed if type(condition) is kind]
            keywords[kind.option.name] = kind.option.kind.join(entries)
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
        return given or ["goal"] * (self.goal is not DECAY_RATE)

    def condition_by_tag(self) -> dict[int, SurfaceCondition]:
        """The condition on each facet tag that has one."""
        given = [each.simplified() for each in self.surface_conditions]
        return _by_tag("surface", self.body.traits.surfaces, given)

    def _by_tag(self, kind: type[C]) -> dict[int, C]:
        return _by_tag("surface", self.body.traits.surfaces, self.having(kind))

    def exposure_by_tag(self) -> dict[int, Exposure]:
        """For each tag on the surface. Collective."""
        given, ambients, films = (
            self.condition_by_tag(),
            *map(self._by_tag, (Ambient, SurfaceResistance)),
        )
        return {
            tag: Exposure(
                given.get(tag),
                ambients[tag].value if tag in ambients else 0.0,
                films[tag].value if tag in films else self.insulation.film,
            )
            for tag in everywhere(self.body.comm, surface_tags(self.body))
        }

    def exposures(self) -> dict[Exposure, np.ndarray]:
        """The facets of each exposure, with those that take the layer first. Collective."""
        by_tag, tags = self.exposure_by_tag(), surface_tags(self.body)
        return {
            each: self.body.surface_sides[np.isin(tags, [t for t in by_tag if by_tag[t] == each])]
            for each in sorted(
                dict.fromkeys(by_tag.values()), key=lambda e: e.condition is not None
            )
        }

    def two_temperatures(self) -> tuple[float, float] | None:
        """That of the supply and that of the ambient, if nothing else drives it. Collective."""
        exposures = self.exposure_by_tag().values()
        supplied = {each.outside for each in exposures if each.supplies}
        supplied |= {region.temperature for region in self.having(HeldRegion)}
        ambients = {each.outside for each in exposures if not each.supplies}
        if self.is_heated or not len(supplied) == len(ambients) == 1:
            return None
        return supplied.pop(), ambients.pop()

    def given_temperatures(self) -> set[float]:
        """The temperatures of all that the body exchanges heat with. Collective."""
        exposures = self.exposure_by_tag().values()
        outside = {each.outside for each in exposures if not isinstance(each.condition, Adiabatic)}
        return outside | {region.temperature for region in self.having(HeldRegion)}

    def is_below_critical_radius(self, depth: float) -> bool:
        """Whether the surface that a coat adds is the reason why the body does better bare.

        ``depth`` is the body's volume over its surface. It has to be less than two thirds of
        k_i / h, as a ball's is below its critical radius. A coat can also do harm by keeping out
        the heat of a second ambient, or by making the jacket's worst point worse.
        """
        if self.goal.name == "jacket_temperature" or any(e.drives for e in self.having(Ambient)):
            return False
        wetted = {each.surface for each in self.having(Wetted)}
        films = [
            each.value for each in self.having(SurfaceResistance) if each.surface not in wetted
        ]
        conductivity = getattr(self.insulation, INSULANT_CONDUCTIVITY.name, 0.0)
        return depth < 2 / 3 * conductivity * max([self.insulation.film, *films])

    def face_by_tag(self) -> dict[int, str]:
        """The name of each tag on the surface: that of its condition, or its own. Collective."""
        body, own = self.body, face_by_tag(self.body)
        faces = {tag: own.get(tag, "rest") for tag in everywhere(body.comm, surface_tags(body))}
        for condition in self._on_surfaces():
            name = name_in("surface", body.traits.surfaces, condition.surface)
            faces |= {tag: name for tag in body.traits.surfaces[name] if tag in faces}
        return faces

    def facets_of(self, surface: str) -> np.ndarray:
        """Those of a named surface, as rows of a cell and a local facet number. Collective."""
        body = self.body
        chosen = np.isin(surface_tags(body), surface_tags_of(body, surface))
        if not count(body.comm, chosen):
            raise InputError(
                f"the surface {surface!r} is not on the outside of the body. `insulate inspect` "
                "shows the faces that are"
            )
        return body.surface_sides[chosen]

    def cells_of(self, region: str) -> np.ndarray:
        """Whether each owned cell is in a named region. None is in the `INSULANT`."""
        regions = self.body.traits.regions
        if region == INSULANT:
            return np.zeros(len(self.body.cells), dtype=bool)
        if region == WHOLE_BODY and region not in regions:
            return np.ones(len(self.body.cells), dtype=bool)
        return np.isin(self.body.cell_tags, tags_of("region", regions, region))

    def surface_parts(self) -> tuple[np.ndarray, dict[SurfaceCondition, np.ndarray]]:
        """The facets that take the layer, and those under each condition. Collective.

        Facets are rows of a cell and a local facet number.
        """
        body = self.body
        sides, tags = body.surface_sides, surface_tags(body)
        for condition in self._on_surfaces():
            self.facets_of(condition.surface)
        given = self.condition_by_tag()
        parts = {
            condition: sides[np.isin(tags, [tag for tag in given if given[tag] == condition])]
            for condition in dict.fromkeys(given.values())
        }
        return sides[~np.isin(tags, list(given))], parts

    def by_cell(self, kind: type[RegionProperty]) -> np.ndarray:
        """A material's value in each owned cell."""
        result = np.ones(len(self.body.cells))
        for tag, material in _by_tag("region", self.body.traits.regions, self.having(kind)).items():
            result[self.body.cell_tags == tag] = material.value
        return result


def name_in(kind: str, names: Names, name: str) -> str:
    """A group's name as the body has it. Letter case matters only where it tells two apart."""
    name = str(name)
    alike = [key for key in names if key.casefold() == name.strip().casefold()]
    if name not in names and len(alike) != 1:
        raise unknown(kind, name, names)
    return name if name in names else alike[0]


def tags_of(kind: str, names: Names, name: str) -> tuple[int, ...]:
    return names[name_in(kind, names, name)]


def surface_tags_of(body: Body, name: str) -> tuple[int, ...]:
    """As `tags_of`. Refusing a name is collective, and offers only those on the body's surface."""
    try:
        return tags_of("surface", body.traits.surfaces, name)
    except InputError:
        raise unknown("surface", str(name), outer_names(body)) from None


def _by_tag(kind: str, names: Names, given: Iterable[C]) -> dict[int, C]:
    """The one of these conditions that holds on each tag of a surface or of a region."""
    found: dict[int, C] = {}
    for condition in given:
        name, *numbers = condition.entry
        for tag in tags_of(kind, names, name):
            first = found.setdefault(tag, condition)
            if type(first) is not type(condition) or list(first.entry[1:]) != numbers:
                raise Conflict(
                    f"the {kind}s {{}} and {{}} overlap, and their conditions differ: "
                    "{} and {}",
                    *(repr(each) for each in (first.entry[0], name)),
                    first.key,
                    condition.key,
                )
    return found
