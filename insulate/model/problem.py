"""What is asked: a body, an amount of insulation, and the conditions on both."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypedDict

import numpy as np

from insulate.errors import InputError, require_positive, unknown
from insulate.mesh.body import Body
from insulate.mesh.raw import Names
from insulate.runtime.parallel import count

_OTHER_OPTIONS = ("size", "tol", "axisymmetric", "method", "starts", "seed", "max_iterations")


class Conditions(TypedDict, total=False):
    """The keywords that describe a problem, beside its body and mass. See `Problem`."""

    min_thickness: float
    max_thickness: float | None
    film: float
    source: float | None
    bare: Iterable[str]
    insulated: Iterable[str]
    fixed: Mapping[str, float]
    conductivity: Mapping[str, float]
    capacity: Mapping[str, float]


@dataclass(frozen=True)
class Problem:
    """Spread ``mass`` as a thickness l over the surface, where (film + l) du/dn + u = 0.

    The layer is to make the decay rate least or, with a ``source``, the mean temperature greatest.
    """

    body: Body
    mass: float
    min_thickness: float = 0.0
    max_thickness: float | None = None
    film: float = 0.0
    """The resistance of an outer film, in series with the layer everywhere."""
    source: float | None = None
    """The heat supplied to each unit of volume."""
    bare: Iterable[str] = ()
    """Surfaces that must stay bare."""
    insulated: Iterable[str] = ()
    """Surfaces that no heat crosses, such as planes of symmetry."""
    fixed: Mapping[str, float] = field(default_factory=dict)
    """Surfaces that already carry a layer, with its thickness. It is no part of ``mass``."""
    conductivity: Mapping[str, float] = field(default_factory=dict)
    """By region, where it is not 1."""
    capacity: Mapping[str, float] = field(default_factory=dict)
    """The heat capacity of a unit volume, by region, where it is not 1."""

    def __post_init__(self) -> None:
        check_numbers(self.mass, **self.conditions())
        for key in ("bare", "insulated"):
            names = getattr(self, key)
            object.__setattr__(self, key, (names,) if isinstance(names, str) else tuple(names))
        self.thickness_by_tag()
        for values in (self.conductivity, self.capacity):
            self.by_cell(values)

    def conditions(self) -> Any:
        """The `Conditions` of this problem."""
        return {item.name: getattr(self, item.name) for item in fields(self)[2:]}

    def extras(self) -> list[str]:
        """The conditions that go beyond the paper's problem."""
        return [key for key, value in self.conditions().items() if value]

    def thickness_by_tag(self) -> dict[int, float]:
        """The thickness on the surfaces where it is given; infinite where they are insulated."""
        given = [
            *((name, 0.0) for name in self.bare),
            *((name, math.inf) for name in self.insulated),
            *self.fixed.items(),
        ]
        return _by_tag("surface", self.body.traits.surfaces, given)

    def surface_parts(self) -> tuple[np.ndarray, dict[float, np.ndarray]]:
        """The facets that take the layer, and those of each given thickness. Collective."""
        body = self.body
        sides = body.surface_sides
        tags = body.facet_tags[tuple(sides.T)]
        for name in (*self.bare, *self.insulated, *self.fixed):
            if not count(body.comm, np.isin(tags, _lookup("surface", body.traits.surfaces, name))):
                raise InputError(f"the surface {name!r} is not on the outside of the body")
        given = self.thickness_by_tag()
        parts = {
            value: sides[np.isin(tags, [tag for tag in given if given[tag] == value])]
            for value in sorted(set(given.values()))
        }
        return sides[~np.isin(tags, list(given))], parts

    def by_cell(self, values: Mapping[str, float]) -> np.ndarray:
        """A material's value in each cell."""
        result = np.ones(len(self.body.cells))
        for tag, value in _by_tag("region", self.body.traits.regions, values.items()).items():
            result[self.body.cell_tags == tag] = value
        return result


def check_numbers(mass: float, **conditions: Any) -> None:
    """Refuse what is wrong whatever the body, so that no time is spent on meshing it."""
    for key in conditions.keys() - Conditions.__annotations__.keys():
        raise unknown("option", key, [*Conditions.__annotations__, *_OTHER_OPTIONS])
    require_positive("the mass", mass)
    low, high = conditions.get("min_thickness", 0.0), conditions.get("max_thickness")
    require_positive("the least thickness", low, or_zero=True)
    require_positive("the film resistance", conditions.get("film", 0.0), or_zero=True)
    if high is not None:
        require_positive("the greatest thickness", high)
        if high < low:
            raise InputError(f"the least thickness, {low:g}, exceeds the greatest, {high:g}")
    if conditions.get("source") is not None:
        require_positive("the source", conditions["source"])
    for key in ("bare", "insulated"):
        if not isinstance(conditions.get(key, ()), Iterable):
            raise InputError(f"{key} takes the names of surfaces, not {conditions[key]!r}")
    for key in ("fixed", "conductivity", "capacity"):
        if not isinstance(conditions.get(key, {}), Mapping):
            raise InputError(f"{key} takes a mapping of names to numbers, not {conditions[key]!r}")
        for name, value in conditions.get(key, {}).items():
            subject = "fixed thickness" if key == "fixed" else key
            require_positive(f"the {subject} of {name!r}", value, or_zero=key == "fixed")


def _lookup(kind: str, names: Names, name: str) -> tuple[int, ...]:
    """The tags of a group. Letter case matters only where it tells two groups apart."""
    name = str(name)
    alike = [key for key in names if key.casefold() == name.strip().casefold()]
    if name not in names and len(alike) != 1:
        raise unknown(kind, name, names)
    return names[name if name in names else alike[0]]


def _by_tag(kind: str, names: Names, given: Iterable[tuple[str, float]]) -> dict[int, float]:
    values: dict[int, float] = {}
    givers: dict[int, str] = {}
    for name, value in given:
        for tag in _lookup(kind, names, name):
            if values.setdefault(tag, value) != value:
                raise InputError(
                    f"the {kind}s {givers[tag]!r} and {name!r} overlap, and their conditions differ"
                )
            givers[tag] = name
    return values
