"""The heat that a surface gives to the air, by the correlations of ASTM C680, and the dew point.

The formulas hold only arithmetic, so they take numbers, arrays and UFL expressions alike.
Temperatures are in kelvin, and everything else is in SI units too.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

STEFAN_BOLTZMANN, _GRAVITY = 5.670374419e-8, 9.80665
ZERO_CELSIUS = 273.15
# Natural convection has no derivative at the air's temperature, so it is smoothed within this many
# kelvins. Likewise, still air moves at this speed.
_SMOOTHED, _STILL = 1e-3, 1e-12
_PROPERTY_RANGE = 50.0, 1500.0  # beyond it, the air keeps the properties that it has at its ends
_TURBULENT_PLUME = 1e7  # the Rayleigh number above a warm plate


def _greater(one: Any, other: Any) -> Any:
    return (one + other + abs(one - other)) / 2


def properties(kelvins: Any) -> tuple[Any, Any, Any]:
    """The conductivity, the kinematic viscosity and the Prandtl number of air at 1 atm."""
    conductivity = 2.6464e-3 * kelvins**1.5 / (kelvins + 245.4 * 10 ** (-12 / kelvins))
    viscosity = 1.458e-6 * kelvins**2.5 / (kelvins + 110.4) / 353.196
    fahrenheit = 1.8 * kelvins - 459.67
    prandtl = 0.7189 + fahrenheit * (
        -1.6349e-4 + fahrenheit * (1.8106e-7 - 5.6617e-11 * fahrenheit)
    )
    return conductivity, viscosity, prandtl


def _blended(natural: Any, forced: Any, power: float, least: float = 0.0) -> Any:
    return least + ((natural - least) ** power + (forced - least) ** power) ** (1 / power)


def _along_plate(reynolds: Any, prandtl: Any) -> Any:
    """A flat plate in a wind. Its boundary layer turns turbulent near a Reynolds number of 5e5."""
    from ht.conv_external import Nu_horizontal_plate_laminar_Churchill_Ozoe as laminar

    return _greater(laminar(reynolds, prandtl), (0.037 * reynolds**0.8 - 871) * prandtl ** (1 / 3))


def _cylinder(grashof: Any, reynolds: Any, prandtl: Any, _: Any) -> Any:
    import ht

    natural = ht.Nu_horizontal_cylinder_Churchill_Chu(prandtl, grashof)
    return _blended(natural, ht.Nu_cylinder_Churchill_Bernstein(reynolds, prandtl), 4, 0.3)


def _vertical(grashof: Any, reynolds: Any, prandtl: Any, _: Any) -> Any:
    import ht

    natural = ht.Nu_vertical_plate_Churchill(prandtl, grashof)
    return _blended(natural, _along_plate(reynolds, prandtl), 3)


def _facing_up(grashof: Any, reynolds: Any, prandtl: Any, sign: Any) -> Any:
    """The air rises freely from a warm plate, and lies on a cold one."""
    rayleigh, is_warm = grashof * prandtl, (1 + sign) / 2
    is_laminar = 1 / (1 + (rayleigh / _TURBULENT_PLUME) ** 6)
    rising = is_laminar * 0.54 * rayleigh**0.25 + (1 - is_laminar) * 0.15 * rayleigh ** (1 / 3)
    natural = is_warm * rising + (1 - is_warm) * 0.27 * rayleigh**0.25
    return _blended(natural, _along_plate(reynolds, prandtl), 3.5)


def _facing_down(grashof: Any, reynolds: Any, prandtl: Any, sign: Any) -> Any:
    return _facing_up(grashof, reynolds, prandtl, -sign)


def _sphere(grashof: Any, reynolds: Any, prandtl: Any, _: Any) -> Any:
    import ht

    whitaker = 2 + (0.4 * reynolds**0.5 + 0.06 * reynolds ** (2 / 3)) * prandtl**0.4
    return _blended(ht.Nu_sphere_Churchill(prandtl, grashof), whitaker, 4, 2)


class Box(NamedTuple):
    """The tightest box round a coat."""

    sides: Sequence[float]
    """Its sides, shortest first."""
    is_cut: Sequence[bool]
    """Whether the body goes on beyond each side's ends, as a pipe does between adiabatic ones."""

    def across(self) -> float:
        """The mean of the two shortest sides, which for a pipe is its outer diameter."""
        (_, one), (_, other), *_ = sorted(zip(self.is_cut, self.sides, strict=True))
        return (one + other) / 2

    def longest(self) -> float:
        return max(self.sides)

    def area_over_perimeter(self) -> float:
        """That of the largest face. A planar body counts as square in its length."""
        one, other = self.sides[-2:] if len(self.sides) == 3 else [self.sides[-1]] * 2
        return one * other / (2 * (one + other))

    def mean(self) -> float:
        return sum(self.sides) / len(self.sides)


class Correlation(NamedTuple):
    nusselt: Callable[[Any, Any, Any, Any], Any]
    """It takes the numbers of Grashof, Reynolds and Prandtl, and the sign of the surface's rise."""
    length: Callable[[Box], float]
    """The length in those numbers, unless one is given."""
    name: str


CORRELATIONS = {
    "horizontal": Correlation(
        _cylinder, Box.across, "a horizontal cylinder (Churchill and Chu; Churchill and Bernstein)"
    ),
    "vertical": Correlation(_vertical, Box.longest, "a vertical plate (Churchill and Chu)"),
    "up": Correlation(_facing_up, Box.area_over_perimeter, "a level plate that faces up (McAdams)"),
    "down": Correlation(
        _facing_down, Box.area_over_perimeter, "a level plate that faces down (McAdams)"
    ),
    "sphere": Correlation(_sphere, Box.mean, "a sphere (Churchill; Whitaker)"),
}


class Air(NamedTuple):
    """The air round a surface, with what converts its heat to the model's units."""

    orientation: str
    wind: float
    emissivity: float
    """That of the surface that the air meets. A face with no insulant takes ``bare_emissivity``."""
    bare_emissivity: float
    length: float
    """The length of the correlation, or 0 until the coat's `Box` gives it."""
    zero: float
    """The temperature that the model's count from."""
    metres: float
    """The model's unit of length."""
    conductivity: float
    """The model's unit of conductivity."""
    strength: float = 1.0
    """A factor on the convection, to show how much the answer depends on it."""

    def around(self, box: Box) -> "Air":
        """The air with its length, round a box whose sides are in the model's unit."""
        length = self.length or self.metres * CORRELATIONS[self.orientation].length(box)
        return self._replace(length=length)

    def convection(self, rise: Any, air: Any) -> Any:
        """The coefficient of convection, where the surface is ``rise`` warmer than the ``air``."""
        mean = -_greater(-_greater(air + rise / 2, _PROPERTY_RANGE[0]), -_PROPERTY_RANGE[1])
        conductivity, viscosity, prandtl = properties(mean)
        size = (rise**2 + _SMOOTHED**2) ** 0.5
        grashof = _GRAVITY * size / mean * self.length**3 / viscosity**2
        reynolds = (self.wind + _STILL) * self.length / viscosity
        nusselt = CORRELATIONS[self.orientation].nusselt(grashof, reynolds, prandtl, rise / size)
        return self.strength * nusselt * conductivity / self.length

    def radiation(self, rise: Any, air: Any) -> Any:
        """The coefficient of radiation, to surroundings that have the air's temperature."""
        surface = abs(air + rise)
        return self.emissivity * STEFAN_BOLTZMANN * (surface**2 + air**2) * (surface + air)

    def coefficient(self, rise: Any, ambient: Any) -> Any:
        """The heat transfer coefficient in W/(m² K). The ``ambient`` is in the model's units."""
        air = self.zero + ambient
        return self.convection(rise, air) + self.radiation(rise, air)

    def resistance(self, rise: Any, ambient: Any) -> Any:
        """The surface resistance in the model's units."""
        return self.conductivity / (self.metres * self.coefficient(rise, ambient))

    def typical_resistance(self, ambient: float) -> float:
        """That of a usual jacket, 20 K above the air. It scales a descent's steps."""
        return self._replace(length=self.length or 0.3, strength=1.0).resistance(20.0, ambient)


def dew_point(kelvins: float, humidity: float) -> float:
    """The dew point of air with this relative humidity, by Magnus's formula."""
    celsius = kelvins - ZERO_CELSIUS
    exponent = math.log(humidity) + 17.625 * celsius / (243.04 + celsius)
    return 243.04 * exponent / (17.625 - exponent) + ZERO_CELSIUS
