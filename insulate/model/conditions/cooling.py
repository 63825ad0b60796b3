"""How a body really cools: its start, its weather, its latent heat, and limits of other kinds.

Only a case poses these, and only a resolved coat honours them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from insulate.model.conditions.base import Condition, RegionCondition
from insulate.options import ByName, Flag, Names, Number, Record, RecordByName, of_cases


@dataclass(frozen=True)
class _OfCooling(Condition):
    is_of_cooling = True
    fits_quotient = False


@dataclass(frozen=True)
class SteadyStart(_OfCooling):
    """Cooling begins from the steady state. The start temperature then only says which way."""

    option = of_cases("steady_start", Flag())
    case_key = "cooling.start"


@dataclass(frozen=True)
class RegionStart(RegionCondition, _OfCooling):
    """The first temperature of a region, or of the insulant."""

    temperature: float

    option = of_cases("region_start", ByName(signed=True))
    case_key = "{}.start"
    needs_steps = True  # modes would ring at the jump between two regions, and might pass a limit


@dataclass(frozen=True)
class RegionInService(RegionCondition, _OfCooling):
    """The region is no longer held or heated once cooling begins."""

    option = of_cases("region_in_service", Names())
    case_key = "{}.during"


@dataclass(frozen=True)
class SurfaceInService(_OfCooling):
    """Once cooling begins, a heating pad is off, and a held or wetted surface is adiabatic."""

    surface: str

    option = of_cases("surface_in_service", Names())
    case_key = "{}.during"


@dataclass(frozen=True)
class OtherEnd(_OfCooling):
    """The limit is a band, between the end temperature and this one."""

    value: float

    option = of_cases("other_end", Number(signed=True))
    case_key = "cooling.end"


@dataclass(frozen=True)
class ShareLimit(_OfCooling):
    """The limit is a share of what can melt in the judged region, in place of the end temperature.

    That share has frozen if the body cools, and has melted if it warms.
    """

    share: float

    option = of_cases("share_limit", Number())
    case_key = "cooling.frozen"
    needs_steps = True


class Weather(NamedTuple):
    """An ambient that is linear between its rows. The first is at the time 0."""

    times: Sequence[float]
    temperatures: Sequence[float]
    repeats: bool
    """Whether it begins again after its last row. If not, it stays at that row's temperature."""


@dataclass(frozen=True)
class CommonWeather(_OfCooling):
    """The ambient in time, of every surface that has no ambient of its own."""

    weather: Weather

    option = of_cases("weather", Record(Weather))
    case_key = "surfaces.ambient"
    needs_steps = True


@dataclass(frozen=True)
class OwnWeather(_OfCooling):
    surface: str
    weather: Weather

    option = of_cases("surface_weather", RecordByName(Weather))
    case_key = "{}.ambient"
    needs_steps = True


class Storage(NamedTuple):
    """How a material stores heat, for each unit of its volume."""

    temperatures: Sequence[float]
    capacities: Sequence[float]
    """The heat capacity is linear between these rows, and constant beyond them."""
    latent_heat: float = 0.0
    melting: Sequence[float] = ()
    """The two temperatures between which it takes up the latent heat evenly."""


@dataclass(frozen=True)
class StoresHeat(RegionCondition, _OfCooling):
    """A region's heat is no multiple of its temperature."""

    storage: Storage

    option = of_cases("storage", RecordByName(Storage))
    case_key = "{}.latent_heat"
    needs_steps = True
