"""The tables of a case that describe a material: the body's, the insulant and its given layers."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, create_model, model_validator

from insulate.case import library, units, values
from insulate.case.condition_keys import LAW_KEYS, quantities_of
from insulate.case.data_sheet import Capacity, Conductivity, DataSheet, SpecificHeat
from insulate.case.values import Section
from insulate.errors import InputError

CAPACITY = "give density and specific_heat, or else heat_capacity (per volume)"
_PROPERTIES = ("made_of", "conductivity", "density", "specific_heat", "heat_capacity")
_laws: dict[str, Any] = {key: (quantities_of(kind), None) for key, kind in LAW_KEYS.items()}


class Substance(create_model("_Laws", __base__=Section, **_laws)):  # type: ignore[misc]
    """What all materials share. Keys that are left out come from the library's ``made_of``."""

    made_of: Annotated[str, PlainValidator(lambda name: library.name_of(name))] | None = None
    """A name that `insulate materials` lists, such as `"rock wool"`. It supplies the properties
    that are not given."""
    conductivity: Conductivity | None = None
    """The thermal conductivity: a constant such as `"0.04 W/(m K)"`, a table by temperature, or a
    polynomial."""
    max_temperature: values.Temperature | None = None
    """The service limit. The answer warns if the material gets hotter than this."""
    density: values.Density | None = None
    """The density, such as `"1000 kg/m3"`."""
    specific_heat: values.SpecificHeat | None = None
    """The heat capacity for each unit of mass, such as `"4186 J/(kg K)"`. It needs `density`."""
    heat_capacity: values.Capacity | None = None
    """The heat capacity for each unit of volume, such as `"4.2 MJ/(m3 K)"`, in place of `density`
    and `specific_heat`."""
    start: values.Temperature | None = None
    """The temperature of this material when cooling begins, where it has its own."""

    @classmethod
    def completed(cls, table: dict[str, Any]) -> dict[str, Any]:
        try:
            keys = library.MATERIALS[library.name_of(table["made_of"])].keys()
        except (KeyError, InputError):  # the key's own check will say so
            return table
        unused = ("density", "specific_heat") * ("heat_capacity" in table)
        return {key: value for key, value in keys.items() if key not in unused} | table

    @model_validator(mode="after")
    def _one_capacity(self) -> Self:
        is_for_latent_heat = getattr(self, "latent_heat", None) and not self.specific_heat
        if self.heat_capacity and self.given("density", "specific_heat") and not is_for_latent_heat:
            raise InputError(CAPACITY)
        return self

    @property
    def capacity(self) -> float | None:
        return self.heat_capacity or (self.density or 0) * (self.specific_heat or 0) or None

    @property
    def melts(self) -> bool:
        return False

    @property
    def sheet(self) -> DataSheet | None:
        """The conductivity, if it depends on the temperature."""
        return self.conductivity if isinstance(self.conductivity, DataSheet) else None

    @property
    def has_typical_table(self) -> bool:
        """Whether its table of conductivity is the library's."""
        if self.made_of is None or self.sheet is None:
            return False
        listed = library.MATERIALS[self.made_of].conductivity.values()
        return [k for _, k in self.sheet.rows] == list(listed)

    def within(self, rest: "Substance | None") -> Self:
        """One that gives no property is of the same material as the rest."""
        if rest is None or self.given(*_PROPERTIES):
            return self
        keys = [*_PROPERTIES, *["max_temperature"] * (self.max_temperature is None)]
        keys += [] if self.given(*LAW_KEYS) else LAW_KEYS
        return self.model_copy(update={key: getattr(rest, key) for key in keys})


class Material(Substance):
    """Which properties it needs depends on the question, so `Case` checks that."""

    temperature: values.Temperature | None = None
    """Holds the whole region at this temperature."""
    power: values.SignedPower | None = None
    """The total power of a heater that is spread over the region. A cooler's is negative."""
    stirred: bool = False
    """Gives the region one temperature throughout, like a well-mixed liquid."""
    boil_off: values.LatentHeat | None = None
    """The latent heat of a liquid that boils at `temperature`, such as `"199 kJ/kg"`. The answer
    then gives the mass that boils off each day."""
    during: values.During | None = None
    """With `"service"`, the region's `temperature` or `power` stops when cooling begins."""
    specific_heat: SpecificHeat | None = None
    """As for every material, but here it may also be a table by temperature."""
    heat_capacity: Capacity | None = None
    """As for every material, but here it may also be a table by temperature."""
    latent_heat: (
        Annotated[tuple[float, bool], PlainValidator(lambda x: units.latent_heat(x))] | None
    ) = None  # the value, and whether it is for each unit of mass and not of volume
    """The heat of melting, such as `"334 MJ/m3"`, or `"334 kJ/kg"` with a `density`."""
    melting: values.Range | None = None
    """The melting temperature, or two temperatures between which the material melts evenly."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.temperature is not None and self.power is not None:
            raise InputError(
                "temperature and power contradict each other: a held region takes any power"
            )
        if self.boil_off and self.temperature is None:
            raise InputError("boil_off needs temperature, which is the liquid's boiling point")
        if self.during and not self.given("temperature", "power"):
            raise InputError("during needs a temperature or a power, which then stops")
        if len(given := self.given("latent_heat", "melting")) == 1:
            raise InputError(f"{given[0]} needs {'melting' if self.latent_heat else 'latent_heat'}")
        if self.latent_heat and self.latent_heat[1] and self.density is None:
            raise InputError(
                'latent_heat is per mass, and needs density. Or give it as "160 MJ/m3"'
            )
        if self.is_held and (keys := self.given("start")):
            raise InputError(f'{keys[0]} has no part while it is held. Add during = "service"')
        return self

    @property
    def is_held(self) -> bool:
        """Whether it stays at its temperature, even while the body cools."""
        return self.temperature is not None and not self.during

    @property
    def capacity_rows(self) -> list[tuple[float, float]]:
        """The kelvins and the heat capacity per volume, if that is given as a table."""
        table = self.heat_capacity or self.specific_heat
        factor = 1.0 if self.heat_capacity else self.density or 0.0
        return [(kelvins, factor * each) for kelvins, each in getattr(table, "rows", ())]

    @property
    def melts(self) -> bool:
        return self.latent_heat is not None

    def within(self, rest: "Substance | None") -> Self:
        found = super().within(rest)
        if found is self or self.melts or not isinstance(rest, Material):
            return found
        return found.model_copy(
            update={key: getattr(rest, key) for key in ("latent_heat", "melting")}
        )

    @property
    def is_isothermal(self) -> bool:
        return self.stirred or self.is_held


class _Insulating(Substance):
    @model_validator(mode="after")
    def _whole_capacity(self) -> Self:
        if self.capacity is None and self.given("density", "specific_heat"):
            raise InputError(CAPACITY)
        return self


class Layer(_Insulating):
    """Insulant of a given thickness. With no property of its own, it is of the sized one's."""

    thickness: values.Thickness
    """The thickness of the layer."""

    @model_validator(mode="after")
    def _conducts(self) -> Self:
        if self.conductivity is None and self.given(*_PROPERTIES):
            raise InputError("conductivity is missing")
        return self


FixedLayer = Annotated[
    Layer, BeforeValidator(lambda v: v if isinstance(v, Mapping) else {"thickness": v})
]


class Insulant(_Insulating):
    conductivity: Conductivity
    """As for every material. It may come from `made_of`."""
    volume: values.Volume | None = None
    """The amount to place, such as `"8 L"`. For a thin layer, this is the area of the surface times
    the mean thickness."""
    min_thickness: values.Thickness = 0.0
    """The least thickness allowed, measured from the body."""
    max_thickness: values.Length | None = None
    """The greatest thickness allowed, measured from the body."""
    inner: Annotated[tuple[Layer, ...], BeforeValidator(values.listed)] = ()
    """A list of layers of given thickness that lie under the insulant, from the body outwards."""
    stock: Annotated[tuple[values.Thickness, ...], BeforeValidator(values.listed)] = ()
    """The thicknesses that are sold, such as `["20 mm", "40 mm"]`. The answer uses only these."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.min_thickness, self.max_thickness
        if high is not None and high < low * (1 - 1e-12):
            raise InputError(
                f"min_thickness, {1e3 * low:g} mm, exceeds max_thickness, {1e3 * high:g} mm"
            )
        if "stock" in self.model_fields_set and not any(self.stock):
            raise InputError('stock needs a thickness above zero, as in ["20 mm", "40 mm"]')
        for number, layer in enumerate(self.inner, start=1):
            if not layer.thickness:
                raise InputError(f"the thickness of inner layer {number} must be above zero")
        return self
