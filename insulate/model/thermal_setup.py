"""A body with its conditions, and what can be asked about the two."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from insulate.errors import Conflict, InputError, Key, unknown
from insulate.mesh.body import Body
from insulate.mesh.geometry.named_faces import everywhere, face_by_tag, outer_names, surface_tags
from insulate.mesh.geometry.sampling import on_surface
from insulate.mesh.raw import Names
from insulate.model.air import Air
from insulate.model.conditions import (
    INSULANT,
    Condition,
    ConductivityLaw,
    RegionCondition,
    RegionProperty,
    SurfaceCondition,
    SurfaceProperty,
)
from insulate.model.conditions.boil_off import BoilOff
from insulate.model.conditions.cooling import (
    CommonWeather,
    OtherEnd,
    OwnWeather,
    RegionStart,
    ShareLimit,
    SteadyStart,
    StoresHeat,
    Weather,
)
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.heaters import Heater, HeatingPad
from insulate.model.conditions.held import HeldRegion
from insulate.model.conditions.judging import EndTemperature, JudgedRegion, StartTemperature
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.conditions.open_air import CommonAir, KeepsDry, OwnAir
from insulate.model.conditions.prices import Priced, Prices
from insulate.model.conditions.stirred import Stirred
from insulate.model.conditions.surroundings import Ambient, SurfaceResistance, VaryingResistance
from insulate.model.conditions.wetted import Wetted
from insulate.model.variation import Variation
from insulate.options import varies
from insulate.runtime.parallel import count, total

C = TypeVar("C", bound=Condition)

WHOLE_BODY = "all"
"""The name of a region that every body has."""


@dataclass(frozen=True)
class Exposure:
    """What a part of the surface faces."""

    condition: SurfaceCondition | None
    """The condition there, or None where the surface takes the layer."""
    ambient: float
    surface_resistance: float
    """Where there is ``air``, it is only a typical value."""
    air: Air | None = None
    weather: Weather | None = None
    """How the ambient goes on while the body cools, if it changes."""
    is_varying: bool = False
    """Whether its surface resistance is a function of the place, and the number only its mean."""

    @property
    def outside(self) -> float:
        """The temperature that it exchanges heat with."""
        return self.condition.outside(self.ambient) if self.condition else self.ambient

    @property
    def supplies(self) -> bool:
        return self.condition is not None and self.condition.supplies

    @property
    def is_adiabatic(self) -> bool:
        return self.condition is not None and self.condition.is_adiabatic


class ThermalSetup(ABC):
    """A body under its conditions: all of a problem but its goal and its insulant.

    Goals and solvers put their questions here, and so need not know the kinds of condition.
    """

    body: Body
    imposed: tuple[Condition, ...]

    @property
    @abstractmethod
    def surface_resistance(self) -> float:
        """The surface resistance of every face that has none of its own."""

    def check_conditions(self) -> None:
        """Refuse unknown names, and parts that overlap with different conditions."""
        for condition in self.imposed:
            if isinstance(condition, SurfaceCondition | SurfaceProperty):
                surface_tags_of(self.body, condition.surface)
            elif isinstance(condition, RegionCondition):
                self._check_region(condition)
        self._refuse_contradictions()
        self._refuse_overlapping_laws()
        for kind in dict.fromkeys(map(type, self.having(RegionProperty))):
            self._materials(kind)

    def _check_region(self, condition: RegionCondition) -> None:
        if condition.region != INSULANT:
            self.cells_of(condition.region)
        elif INSULANT in self.body.traits.regions:
            raise InputError(f"the name {INSULANT!r} is reserved. Rename that region of the body")
        elif not isinstance(condition, ConductivityLaw | RegionStart):
            raise Conflict("{} is for a region of the body, and not the insulant", condition.key)

    def _refuse_overlapping_laws(self) -> None:
        whole = (0, *(tag for tags in self.body.traits.regions.values() for tag in tags))
        names: dict[str, Any] = {WHOLE_BODY: whole, **self.body.traits.regions, INSULANT: [None]}
        for one, other in combinations(self.conductivity_laws, 2):
            own, others = (set(tags_of("region", names, law.region)) for law in (one, other))
            if own & others:
                raise Conflict("{} and {} give one place two conductivities", one.key, other.key)

    def _refuse_contradictions(self) -> None:
        names, given = self.body.traits.surfaces, self.condition_by_tag()
        for other in self.having(SurfaceProperty):
            for tag in tags_of("surface", names, other.surface):
                if tag in given and other.option.name in given[tag].refuses:
                    raise Conflict("{} and {} contradict each other", given[tag].key, other.key)
        self._by_tag(Ambient)
        airs = self._by_tag(OwnAir)
        resistances = self._by_tag(SurfaceResistance)
        for tag in airs.keys() & resistances.keys():
            raise Conflict("{} and {} contradict each other", resistances[tag].key, airs[tag].key)
        for tag, condition in given.items():
            if isinstance(condition, Wetted) and tag not in resistances:
                own = Key(SurfaceResistance.option.name, condition.surface)
                raise Conflict("{} needs a surface resistance of its own, {}", condition.key, own)

    def having(self, kind: type[C]) -> list[C]:
        """The conditions of this kind."""
        return [condition for condition in self.imposed if isinstance(condition, kind)]

    @property
    def surface_conditions(self) -> list[SurfaceCondition]:
        return [condition for condition in self.imposed if isinstance(condition, SurfaceCondition)]

    @property
    def conductivity_laws(self) -> list[ConductivityLaw]:
        return [condition for condition in self.imposed if isinstance(condition, ConductivityLaw)]

    @property
    def source(self) -> Any:
        """The heat supplied to each unit of volume: a number, a function or None."""
        return next((each.density for each in self.having(HeatSource)), None)

    @property
    def varying_source(self) -> Variation | None:
        if not callable(self.source):
            return None
        return Variation(self.body, [(self.cells_of(WHOLE_BODY), self.source)], "the source", False)

    @property
    def varying_resistance(self) -> Any:
        """The common surface resistance, if it is a function of the place."""
        return next((each.resistance for each in self.having(VaryingResistance)), None)

    @cached_property
    def nodal_resistance(self) -> np.ndarray:
        """That function at the owned and ghost nodes of the surface, and 1 inside. Collective."""
        body = self.body
        found = on_surface(body, self.varying_resistance, "the film's surface resistance", 1.0)
        if count(body.comm, ~(np.isfinite(found) & (found > 0))):
            raise InputError(
                "a surface resistance (film) that varies must be finite and above zero all over "
                "the surface"
            )
        return found

    def mean_resistance(self) -> float:
        """The mean of that function over the surface. Collective."""
        body = self.body
        areas = body.facet_shares(body.surface_sides)
        values = self.nodal_resistance[body.facets(body.surface_sides)]
        integral, area = total(body.comm, [np.vdot(areas, values), areas.sum()]).tolist()
        return integral / area

    @property
    def heaters(self) -> list[Heater]:
        return self.having(Heater)

    @property
    def pads(self) -> list[HeatingPad]:
        return self.having(HeatingPad)

    @property
    def held_regions(self) -> list[HeldRegion]:
        return self.having(HeldRegion)

    @property
    def isothermal_regions(self) -> list[HeldRegion | Stirred]:
        """The regions that have one temperature: the held ones, and then the stirred ones."""
        return [*self.held_regions, *self.having(Stirred)]

    @property
    def region(self) -> str | None:
        """The region in which temperatures are judged, if one is named."""
        return next((each.region for each in self.having(JudgedRegion)), None)

    @property
    def start_temperature(self) -> float | None:
        return next((each.value for each in self.having(StartTemperature)), None)

    @property
    def end_temperature(self) -> float | None:
        return next((each.value for each in self.having(EndTemperature)), None)

    @property
    def band(self) -> tuple[float, float]:
        """The temperatures that the judged region is to stay between. One may be infinite."""
        end = self.end_temperature or 0.0
        start = 1.0 if self.start_temperature is None else self.start_temperature
        other = next((each.value for each in self.having(OtherEnd)), (start - end) * math.inf)
        return min(end, other), max(end, other)

    @property
    def share_limit(self) -> float | None:
        """The share that may freeze or melt, if that is the limit."""
        return next((each.share for each in self.having(ShareLimit)), None)

    @property
    def starts_steady(self) -> bool:
        return bool(self.having(SteadyStart))

    @property
    def region_starts(self) -> list[RegionStart]:
        return self.having(RegionStart)

    @property
    def storing_regions(self) -> list[StoresHeat]:
        """The regions with latent heat, or with a heat capacity by temperature."""
        return self.having(StoresHeat)

    @property
    def is_stepped(self) -> bool:
        """Whether it cools in a way that takes time steps."""
        takes_steps = not self.is_linear or any(each.needs_steps for each in self.imposed)
        return takes_steps and self.end_temperature is not None

    @property
    def melts_sharply(self) -> bool:
        """Whether a material melts within a tenth of a kelvin."""
        ranges = [each.storage.melting for each in self.storing_regions]
        return any(each[1] - each[0] <= 0.1 for each in ranges if each)

    @property
    def has_real_cooling(self) -> bool:
        """Whether its cooling is more than a linear decay from an even start to one limit."""
        return self.is_stepped or any(each.is_of_cooling for each in self.imposed)

    @property
    def boiling_regions(self) -> list[BoilOff]:
        return self.having(BoilOff)

    @property
    def prices(self) -> Prices | None:
        return next((each.prices for each in self.having(Priced)), None)

    @property
    def is_kept_dry(self) -> bool:
        """Whether the jacket is judged by its coldest point, whatever else is hot."""
        return bool(self.having(KeepsDry))

    @property
    def has_air(self) -> bool:
        """Whether any heat transfer coefficient comes from the air's correlations."""
        return bool(self.having(CommonAir) or self.having(OwnAir))

    def changing_air(self, change: Callable[[Air], Air]) -> tuple[Condition, ...]:
        """The conditions, with this change to each air."""
        return tuple(
            replace(each, value=change(each.value))
            if isinstance(each, CommonAir | OwnAir)
            else each
            for each in self.imposed
        )

    @property
    def has_second_ambient(self) -> bool:
        return any(each.drives for each in self.having(Ambient))

    @property
    def greatest_surface_resistance(self) -> float:
        """The greatest surface resistance of a face that no fluid wets."""
        wetted = {each.surface for each in self.having(Wetted)}
        own = [each.value for each in self.having(SurfaceResistance) if each.surface not in wetted]
        return max([self.surface_resistance, *own])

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
        return self.source is not None or bool(self.heaters or self.pads)

    @property
    def states_temperatures(self) -> bool:
        """Whether watts and degrees have a meaning. A decay rate alone gives them no scale."""
        return self.is_driven or (self.start_temperature, self.end_temperature) != (None, None)

    @property
    def has_jacket(self) -> bool:
        """Whether a surface resistance keeps the layer's outside from the ambient. Collective."""
        return any(
            each.surface_resistance
            for each in self.exposure_by_tag().values()
            if not each.condition
        )

    def condition_by_tag(self) -> dict[int, SurfaceCondition]:
        """The condition on each facet tag that has one."""
        given = [each.simplified() for each in self.surface_conditions]
        return _by_tag("surface", self.body.traits.surfaces, given)

    def _by_tag(self, kind: type[C]) -> dict[int, C]:
        return _by_tag("surface", self.body.traits.surfaces, self.having(kind))

    def exposure_by_tag(self) -> dict[int, Exposure]:
        """What each tag on the surface faces. Collective."""
        given, ambients = self.condition_by_tag(), self._by_tag(Ambient)
        resistances, airs = self._by_tag(SurfaceResistance), self._by_tag(OwnAir)
        common = next((each.value for each in self.having(CommonAir)), None)

        weathers = {tag: each.weather for tag, each in self._by_tag(OwnWeather).items()}
        weather = next((each.weather for each in self.having(CommonWeather)), None)

        def in_time(tag: int) -> Exposure:
            found, own = exposure(tag), weathers.get(tag) if tag in ambients else weather
            return found if found.supplies or found.is_adiabatic else replace(found, weather=own)

        def exposure(tag: int) -> Exposure:
            condition, ambient = given.get(tag), ambients[tag].value if tag in ambients else 0.0
            air = airs[tag].value if tag in airs else common
            if tag in resistances:
                return Exposure(condition, ambient, resistances[tag].value)
            if air is None or (condition and (condition.supplies or condition.is_adiabatic)):
                is_varying = self.varying_resistance is not None
                return Exposure(condition, ambient, self.surface_resistance, is_varying=is_varying)
            if condition and condition.is_bare:
                air = air._replace(emissivity=air.bare_emissivity)
            return Exposure(condition, ambient, air.typical_resistance(ambient), air)

        return {tag: in_time(tag) for tag in everywhere(self.body.comm, surface_tags(self.body))}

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
        """The supply's temperature and the ambient, if nothing else drives it. Collective."""
        exposures = self.exposure_by_tag().values()
        supplied = {each.outside for each in exposures if each.supplies}
        supplied |= {region.temperature for region in self.held_regions}
        ambients = {each.outside for each in exposures if not each.supplies}
        if self.is_heated or not len(supplied) == len(ambients) == 1:
            return None
        return supplied.pop(), ambients.pop()

    def given_temperatures(self) -> set[float]:
        """The temperatures of all that the body exchanges heat with. Collective."""
        exposures = self.exposure_by_tag().values()
        outside = {each.outside for each in exposures if not each.is_adiabatic}
        return outside | {region.temperature for region in self.held_regions}

    def face_by_tag(self) -> dict[int, str]:
        """The name of each tag on the surface: that of its condition, or its own. Collective."""
        body, own = self.body, face_by_tag(self.body)
        faces = {tag: own.get(tag, "rest") for tag in everywhere(body.comm, surface_tags(body))}
        for condition in self._on_surfaces():
            name = name_in("surface", body.traits.surfaces, condition.surface)
            faces |= {tag: name for tag in body.traits.surfaces[name] if tag in faces}
        return faces

    def facets_of(self, surface: str) -> np.ndarray:
        """The facets of a named surface, as rows of a cell and a local facet number. Collective."""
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

    def _materials(self, kind: type[RegionProperty]) -> list[tuple[np.ndarray, Any]]:
        """The cells that have each value. A named region's prevails over the whole body's."""
        given = self.having(kind)
        whole = [each for each in given if each.region == WHOLE_BODY]
        named = (each for each in given if each.region != WHOLE_BODY)
        by_tag, found = _by_tag("region", self.body.traits.regions, named), []
        for material in {id(each): each for each in by_tag.values()}.values():
            tags = [tag for tag, each in by_tag.items() if each is material]
            found.append((np.isin(self.body.cell_tags, tags), material.value))
        rest = self.cells_of(WHOLE_BODY) & ~np.isin(self.body.cell_tags, list(by_tag))
        return found + [(rest, each.value) for each in whole]

    def _variation(self, kind: type[RegionProperty]) -> Variation | None:
        parts = [(cells, value) for cells, value in self._materials(kind) if varies(value)]
        called, takes_matrix = kind.option.called, kind is Conductivity
        return Variation(self.body, parts, called, takes_matrix=takes_matrix) if parts else None

    @cached_property
    def varying_conductivity(self) -> Variation | None:
        return self._variation(Conductivity)

    @cached_property
    def varying_capacity(self) -> Variation | None:
        return self._variation(Capacity)

    def missed_by_quadrature(self) -> np.ndarray:
        """Each cell's relative error from coefficients that vary too fast for it. Collective."""
        varying = filter(
            None, (self.varying_conductivity, self.varying_capacity, self.varying_source)
        )
        return sum((each.missed() for each in varying), np.zeros(len(self.body.cells)))

    def _by_cell(self, kind: type[RegionProperty], variation: Variation | None) -> np.ndarray:
        """A material's value in each owned cell, or a typical one. Collective if it varies."""
        result = np.ones(len(self.body.cells)) if variation is None else variation.typical.copy()
        for cells, value in self._materials(kind):
            if not varies(value):
                result[cells] = value
        return result

    def conductivities(self) -> np.ndarray:
        """The conductivity of each owned cell, before any `ConductivityLaw`."""
        return self._by_cell(Conductivity, self.varying_conductivity)

    def capacities(self) -> np.ndarray:
        """The heat capacity per volume of each owned cell."""
        return self._by_cell(Capacity, self.varying_capacity)

    def total_capacity(self) -> float:
        """The heat capacity of the whole body. Collective."""
        return float(total(self.body.comm, self.capacities() @ self.body.cell_volumes()))

    def given_conductivities(self) -> list[float]:
        """The conductivities that are given as numbers, and 1, in rising order."""
        given = (each.value for each in self.having(Conductivity))
        return sorted({1.0, *(each for each in given if not varies(each))})

    def isothermal_cells(self) -> np.ndarray:
        """Whether each owned cell is held or stirred."""
        parts = [self.cells_of(each.region) for each in self.isothermal_regions]
        return np.any([np.zeros(len(self.body.cells), dtype=bool), *parts], axis=0)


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
    """The tags of a surface. Refusing a name is collective, and offers only outer surfaces."""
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
