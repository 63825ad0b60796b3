"""The tables of a case that say what its surfaces meet: ``[surfaces]`` and ``[boundary.NAME]``."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, create_model, model_validator

from insulate.case import values
from insulate.case.condition_keys import SURFACE_KEYS, by_surface, surface_key
from insulate.case.substances import FixedLayer
from insulate.case.values import Section
from insulate.case.weather import Ambient
from insulate.errors import InputError, unknown
from insulate.model.air import CORRELATIONS

AIR_KEYS = ("emissivity", "wind", "bare_emissivity", "orientation", "air_length")


def _orientation(name: str) -> str:
    if name not in CORRELATIONS:
        raise unknown("orientation", name[:80], CORRELATIONS)
    return name


class Surroundings(Section):
    """The air or other ambient, whose coefficient is given as ``film`` or comes from the air."""

    ambient: Ambient | None = None
    """The temperature of the surroundings. It may also be a table of times and temperatures, or the
    name of a CSV file that holds one."""
    repeat: bool = False
    """Repeat the table of ambient temperatures once it ends."""
    film: values.Film | None = None
    """The heat transfer coefficient, such as `"10 W/(m2 K)"`. With neither this nor the keys of the
    air, the outside is at the ambient temperature."""
    emissivity: values.Emissivity | None = None
    """The emissivity of the outside of the insulant, from 0 to 1. With this and the next four keys
    of the air, the heat transfer coefficient is computed, and `film` is refused."""
    wind: values.Speed | None = None
    """The speed of the air, such as `"5 m/s"` or `"8 mph"`. By default the air is still."""
    bare_emissivity: values.Emissivity | None = None
    """The emissivity of the faces without insulant. By default it is 0.8, as for oxidised steel."""
    orientation: Annotated[values.Word, AfterValidator(_orientation)] | None = None
    """Chooses the correlation for convection: `"horizontal"`, `"vertical"`, `"up"`, `"down"` or
    `"sphere"`. The default is `"horizontal"`, or what suits a body that is given by its
    dimensions."""
    air_length: values.Length | None = None
    """The length in that correlation. By default it comes from the tightest box round the coat."""
    humidity: values.Humidity | None = None
    """The relative humidity of the air, such as `"80%"`. The answer then gives the dew point."""

    @model_validator(mode="after")
    def _one_film(self) -> Self:
        if self.film is not None and (keys := list(self.air_keys)):
            raise InputError(
                f"film and {keys[0]} contradict each other: give the heat transfer coefficient, or "
                "else the air that it follows from"
            )
        return self

    @property
    def air_keys(self) -> dict[str, Any]:
        """Those of the `AIR_KEYS` that are given, with their values."""
        return {key: getattr(self, key) for key in self.given(*AIR_KEYS)}


class Boundary(Surroundings):
    temperature: values.Temperature | None = None
    """Holds the face at this temperature. The face takes no insulant."""
    fluid: values.Temperature | None = None
    """The temperature of a fluid that wets the face, which then takes no insulant. Give the fluid's
    heat transfer coefficient as `film`."""
    power: values.SignedPower | None = None
    """The total power of a heating pad on the face, under the insulant."""
    during: values.During | None = None
    """With `"service"`, the face's `temperature`, `fluid` or `power` stops when cooling begins."""
    near: values.Point | None = None
    """A point that picks the nearest face, such as `[0, 0, 120]`. That face is then called NAME."""
    min_thickness: values.Thickness | None = None
    """The least thickness on this face, in place of the insulant's own."""
    max_thickness: values.Length | None = None
    """The greatest thickness on this face, in place of the insulant's own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        of_air = self.given("ambient", *AIR_KEYS, "humidity", "min_thickness", "max_thickness")
        given = self.given("temperature", "fluid") + of_air + self.given("film", "power")
        if not given:
            raise InputError(
                "give one of: temperature, fluid, ambient, film, power, emissivity, wind, "
                "min_thickness, max_thickness"
            )
        if len(given) > 1 and (given[0] == "temperature" or (given[0] == "fluid" and of_air)):
            raise InputError(f"{given[0]} and {given[1]} contradict each other. Remove one of them")
        if self.during and not self.given("temperature", "fluid", "power"):
            raise InputError("during needs a temperature, a fluid or a power, which then stops")
        if self.fluid is not None and self.film is None:
            raise InputError('fluid needs film, the fluid\'s own, such as "500 W/(m2 K)"')
        return self

    @property
    def opens_cavity(self) -> bool:
        """Whether it says what the face meets. A heating pad alone does not."""
        return bool(self.given("temperature", "fluid", "ambient", "film", *AIR_KEYS))


_keys: dict[str, Any] = {key: surface_key(kind) for key, kind in SURFACE_KEYS.items()}
_FIXED = (
    'Insulation that is already on some faces, such as `{ lid = "5 mm" }`. Each entry is a '
    "thickness, or a table with the keys of a layer. It is no part of `insulant.volume`."
)
_keys["fixed"] = by_surface(FixedLayer, "thickness"), Field({}, description=_FIXED)
Surfaces: Any = create_model("Surfaces", __base__=Surroundings, **_keys)
