"""What is asked: a body, a goal, some insulation, and the conditions on the body."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from insulate.errors import InputError, unknown
from insulate.mesh.body import Body
from insulate.mesh.named_faces import outer_names, surface_tags
from insulate.mesh.raw import Names
from insulate.model.conditions import CONDITIONS, Condition, RegionProperty, SurfaceCondition
from insulate.model.goals import DECAY_RATE, Goal
from insulate.model.insulation import INSULATION_OPTIONS, Insulation
from insulate.model.keywords import problem_options
from insulate.runtime.parallel import count

C = TypeVar("C", bound=Condition)
T = TypeVar("T")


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
        for condition in self.surface_conditions:
            surface_tags_of(self.body, condition.surface)
        self.condition_by_tag()
        for kind in CONDITIONS:
            if issubclass(kind, RegionProperty):
                self.by_cell(kind)

    @property
    def mass(self) -> float:
        return self.insulation.mass

    def with_mass(self, mass: float) -> "Problem":
        return replace(self, insulation=replace(self.insulation, mass=mass))

    def having(self, kind: type[C]) -> list[C]:
        """The conditions of this kind."""
        return [condition for condition in self.imposed if isinstance(condition, kind)]

    @property
    def surface_conditions(self) -> list[SurfaceCondition]:
        return [condition for condition in self.imposed if isinstance(condition, SurfaceCondition)]

    def conditions(self) -> dict[str, Any]:
        """The keywords that pose this problem, with its body and its mass."""
        keywords: dict[str, Any] = {"goal": self.goal.name, "model": self.insulation.name}
        for option in INSULATION_OPTIONS:
            keywords[option.name] = getattr(self.insulation, option.name)
        for kind in CONDITIONS:
            entries = [astuple(condition) for condition in self.imposed if type(condition) is kind]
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
        given = [key for key, value in keywords.items() if value]
        return given or ["goal"] * (self.goal is not DECAY_RATE)

    def condition_by_tag(self) -> dict[int, SurfaceCondition]:
        """The condition on each facet tag that has one."""
        given = [(each.surface, each.simplified()) for each in self.surface_conditions]
        return by_tag("surface", self.body.traits.surfaces, given)

    def surface_parts(self) -> tuple[np.ndarray, dict[SurfaceCondition, np.ndarray]]:
        """The facets that take the layer, and those under each condition. Collective.

        Facets are rows of a cell and a local facet number.
        """
        body = self.body
        sides, tags = body.surface_sides, surface_tags(body)
        for name in (each.surface for each in self.surface_conditions):
            if not count(body.comm, np.isin(tags, surface_tags_of(body, name))):
                raise InputError(
                    f"the surface {name!r} is not on the outside of the body. `insulate inspect` "
                    "shows the faces that are"
                )
        given = self.condition_by_tag()
        parts = {
            condition: sides[np.isin(tags, [tag for tag in given if given[tag] == condition])]
            for condition in dict.fromkeys(given.values())
        }
        return sides[~np.isin(tags, list(given))], parts

    def by_cell(self, kind: type[RegionProperty]) -> np.ndarray:
        """A material's value in each owned cell."""
        given = [(each.region, each.value) for each in self.having(kind)]
        result = np.ones(len(self.body.cells))
        for tag, value in by_tag("region", self.body.traits.regions, given).items():
            result[self.body.cell_tags == tag] = value
        return result


def tags_of(kind: str, names: Names, name: str) -> tuple[int, ...]:
    """The tags of a group. Letter case matters only where it tells two groups apart."""
    name = str(name)
    alike = [key for key in names if key.casefold() == name.strip().casefold()]
    if name not in names and len(alike) != 1:
        raise unknown(kind, name, names)
    return names[name if name in names else alike[0]]


def surface_tags_of(body: Body, name: str) -> tuple[int, ...]:
    """As `tags_of`. Refusing a name is collective, and offers only those on the body's surface."""
    try:
        return tags_of("surface", body.traits.surfaces, name)
    except InputError:
        raise unknown("surface", str(name), outer_names(body)) from None


def by_tag(kind: str, names: Names, given: Iterable[tuple[str, T]]) -> dict[int, T]:
    """From values by the name of a surface or a region, to values by tag."""
    values: dict[int, T] = {}
    givers: dict[int, str] = {}
    for name, value in given:
        for tag in tags_of(kind, names, name):
            if values.setdefault(tag, value) != value:
                raise InputError(
                    f"the {kind}s {givers[tag]!r} and {name!r} overlap, and their conditions differ"
                )
            givers[tag] = name
    return values
