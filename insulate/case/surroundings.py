"""The tables of a case that say what its surfaces meet: ``[surfaces]`` and ``[boundary.NAME]``."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, create_model, model_validator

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
    repeat: bool = False
    film: values.Film | None = None
    emissivity: values.Emissivity | None = None
    wind: values.Speed | None = None
    bare_emissivity: values.Emissivity | None = None
    orientation: Annotated[values.Word, AfterValidator(_orientation)] | None = None
    air_length: values.Length | None = None
    humidity: values.Humidity | None = None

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
    fluid: values.Temperature | None = None
    power: values.SignedPower | None = None
    during: values.During | None = None
    near: values.Point | None = None
    min_thickness: values.Thickness | None = None
    max_thickness: values.Length | None = None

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
_keys["fixed"] = by_surface(FixedLayer, "thickness"), {}  # it takes all the keys of a material
Surfaces: Any = create_model("Surfaces", __base__=Surroundings, **_keys)
