"""The tables and keys of a case. Once validated, every quantity is an SI number."""

from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    create_model,
    field_validator,
    model_validator,
)

from insulate.case import values
from insulate.case.values import Amount, Name, Near, Section, Surface
from insulate.errors import InputError
from insulate.insulation import MODEL
from insulate.model.conditions import CONDITIONS, SurfaceCondition
from insulate.model.goals import GOAL
from insulate.settings import CONVEX, CRACKS, FAMILY, MAX_ITERATIONS, SEED, STARTS, TOL


class Body(values.option_keys(CRACKS)):  # type: ignore[misc]
    file: values.File | None = None
    builtin: values.Word | None = None
    mesh: Any = None
    unit: values.Unit | None = None
    length: values.Length | None = None
    axisymmetric: bool | Literal["x", "y"] = False

    @field_validator("axisymmetric", mode="before")
    @classmethod
    def _axis(cls, value: Any) -> Any:
        value = value.strip().lower() if isinstance(value, str) else value
        if value not in (True, False, "true", "false", "x", "y"):
            raise InputError(f'{value!r} is no axis. The choices are: true, false, "x", "y"')
        return value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if isinstance(self.mesh, str):
            raise InputError("mesh is for an object in Python. Name a file with the key 'file'")
        self.require_one("file", "builtin", *self.given("mesh"))
        return self


class Material(Section):
    conductivity: values.Conductivity
    density: values.Density | None = None
    specific_heat: values.SpecificHeat | None = None
    heat_capacity: values.Capacity | None = None

    @model_validator(mode="after")
    def _one_capacity(self) -> Self:
        given = self.given("density", "specific_heat", "heat_capacity")
        if given not in (["density", "specific_heat"], ["heat_capacity"]):
            raise InputError("give density and specific_heat, or else heat_capacity (per volume)")
        return self

    @property
    def capacity(self) -> float:
        return self.heat_capacity or (self.density or 0) * (self.specific_heat or 0)


class Insulant(Section):
    conductivity: values.Conductivity
    volume: values.Volume | None = None
    min_thickness: values.Thickness = 0.0
    max_thickness: values.Length | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.min_thickness, self.max_thickness
        if high is not None and high < low * (1 - 1e-12):
            raise InputError(
                f"min_thickness, {1e3 * low:g} mm, exceeds max_thickness, {1e3 * high:g} mm"
            )
        return self


def _condition_key(kind: type[SurfaceCondition]) -> tuple[Any, Any]:
    """The type and the default of a condition's key: names, or its quantities by name."""
    if not kind.quantities:
        return values.Surfaces, ()
    return _by_surface({key: getattr(values, name) for key, name in kind.quantities.items()}), {}


def _by_surface(types: dict[str, Any]) -> Any:
    """The type of a key that gives each of some surfaces a dict of these quantities."""
    first, *others = types
    keys: dict[str, Any] = {
        first: (types[first], ...),
        **{key: (types[key], None) for key in others},
    }
    # A plain dict in the end, since a class that is made here cannot be sent to other ranks.
    table = create_model("Quantities", __base__=Section, **keys)
    entry = Annotated[table, AfterValidator(lambda checked: dict(checked))]  # type: ignore[valid-type]
    as_tables = BeforeValidator(lambda given: values.by_surface(given, first))
    return Annotated[dict[Surface, entry], as_tables]


SURFACE_KEYS = {
    key: kind
    for kind in CONDITIONS
    if issubclass(kind, SurfaceCondition)
    for key in kind.option.names
}
"""The keys of ``[surfaces]`` that are conditions."""
_keys: dict[str, Any] = {key: _condition_key(kind) for key, kind in SURFACE_KEYS.items()}
Surfaces: Any = create_model("Surfaces", __base__=Section, film=(values.Film | None, None), **_keys)


class Goal(Section):
    kind: values.checked_as(GOAL) = None  # type: ignore[valid-type]


class Heating(Section):
    power: values.Power | None = None
    power_density: values.PowerDensity | None = None

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        self.require_one("power", "power_density")
        return self


class Cooling(Section):
    start: values.Temperature
    end: values.Temperature
    ambient: values.Temperature

    @model_validator(mode="after")
    def _between(self) -> Self:
        if self.start == self.ambient or not 1e-9 < self.left < 1 - 1e-9:
            raise InputError("end must lie between start and ambient, which the body only nears")
        return self

    @property
    def left(self) -> float:
        """The share of the heat that is left at the end."""
        return (self.end - self.ambient) / (self.start - self.ambient)


class Target(Section):
    time_constant: values.Time | None = None
    decay_rate: values.Rate | None = None
    cooling_time: values.Time | None = None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        self.require_one("time_constant", "decay_rate", "cooling_time")
        return self

    @property
    def seconds(self) -> float:
        return (
            1 / self.decay_rate if self.decay_rate else self.time_constant or self.cooling_time or 0
        )


class Evaluate(Section):
    thickness: values.Thickness | None = None
    by_surface: _by_surface({"thickness": values.Thickness}) | None = None  # type: ignore[valid-type]
    table: values.File | None = None

    @model_validator(mode="after")
    def _one_layer(self) -> Self:
        if self.model_fields_set:
            self.require_one("thickness", "by_surface", "table")
        return self


class Sweep(Section):
    volumes: Annotated[list[values.Volume], Field(min_length=1)] | None = None
    start: values.Volume | None = None
    end: values.Volume | None = None
    count: Annotated[values.Whole, Field(ge=2, le=10_000)] = 10

    @model_validator(mode="after")
    def _one_series(self) -> Self:
        if self.model_fields_set not in ({"volumes"}, {"start", "end"}, {"start", "end", "count"}):
            raise InputError("give start, end and count, or else a list of volumes")
        if self.start and self.end and self.start.per_metre != self.end.per_metre:
            raise InputError("give both start and end for each metre, or neither")
        return self

    def amounts(self) -> list[Amount]:
        if self.start is None or self.end is None:
            return self.volumes or []
        series = np.linspace(self.start.value, self.end.value, self.count)
        return [Amount(float(value), self.start.per_metre) for value in series]


class Shape(values.option_keys(CONVEX, FAMILY)):  # type: ignore[misc]
    pass


class Solver(values.option_keys(TOL, STARTS, SEED, MAX_ITERATIONS, MODEL)):  # type: ignore[misc]
    size: values.Length | None = None
    cooling_curve: bool = True


class Case(Section):
    """Without ``target``, ``evaluate``, ``sweep`` or ``shape``, it asks for the best layer."""

    body: Body
    material: Material | None = None
    regions: dict[Name, Material] = Field(default_factory=dict)
    insulant: Insulant
    surfaces: Surfaces = Surfaces()
    goal: Goal = Goal()
    heating: Heating | None = None
    cooling: Cooling | None = None
    target: Target | None = None
    evaluate: Evaluate | None = None
    sweep: Sweep | None = None
    shape: Shape | None = None
    solver: Solver = Solver()

    def named_surfaces(self) -> list[str | Near]:
        """Those that are given a condition or a layer."""
        lists = [getattr(self.surfaces, key) for key in SURFACE_KEYS]
        lists.append((self.evaluate and self.evaluate.by_surface) or ())
        return list(dict.fromkeys(surface for each in lists for surface in each))

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        asked = self.given("target", "evaluate", "sweep", "shape")
        if len(asked) > 1:
            raise InputError(f"a case asks one question: keep [{asked[0]}] or [{asked[1]}]")
        if self.material is None and not self.regions:
            raise InputError("[material] is missing, with conductivity, density and specific_heat")
        if self.target and self.target.cooling_time and not self.cooling:
            raise InputError("target.cooling_time needs [cooling], with start, end and ambient")
        for name in self.given(*_UNUSED):
            for table, _, key in (unused.partition(".") for unused in _UNUSED[name]):
                section = getattr(self, table)
                if section is not None and (not key or key in section.model_fields_set):
                    what = f"{table}.{key}" if key else f"[{table}]"
                    raise InputError(f"{what} cannot be honoured with [{name}]. Remove one of them")
        given_layer = self.evaluate and self.evaluate.model_fields_set
        if not (self.insulant.volume or self.target or self.sweep or given_layer):
            raise InputError(
                'insulant.volume is missing. Give one, such as "40 L", or ask for the least that '
                "will do with [target]"
            )
        return self


# The keys that each question cannot honour.
_UNUSED = {
    "target": ("insulant.volume", "heating"),
    "evaluate": (
        *("insulant.min_thickness", "insulant.max_thickness"),
        *("solver.starts", "solver.seed", "solver.max_iterations"),
    ),
    "sweep": ("insulant.volume", "cooling"),
    "shape": ("solver.max_iterations",),
}


def keys_by_table() -> dict[str, list[str]]:
    """For the message about a key that stands in the wrong table."""
    return {
        name: list(table.model_fields)
        for name, field in Case.model_fields.items()
        for table in get_args(field.annotation) or [field.annotation]
        if isinstance(table, type) and issubclass(table, Section) and name != "regions"
    }
