"""The tables and keys of a case. Once validated, every quantity is an SI number.

The docstring under each key, here and in the other tables, is its entry in docs/case-keys.md.
"""

import math
from collections import ChainMap
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    Field,
    PlainValidator,
    PrivateAttr,
    field_validator,
    model_validator,
)

from insulate.case import units, values
from insulate.case.building import Cost, Space, Text, Zones
from insulate.case.condition_keys import LAW_KEYS, SURFACE_KEYS, by_surface, quantities
from insulate.case.standard_bodies import CONTENTS, Dimensions, Drawing
from insulate.case.substances import CAPACITY, Insulant, Layer, Material, Substance
from insulate.case.surroundings import Boundary, Surfaces, Surroundings
from insulate.case.values import Amount, Name, Near, Section
from insulate.case.weather import Ambient, Record
from insulate.errors import InputError
from insulate.insulation import MODEL, MODELS
from insulate.model import goals
from insulate.model.display import Units
from insulate.model.goals import DECAY_RATE, GOAL, GOALS
from insulate.options import Choice
from insulate.settings import CONVEX, CRACKS, FAMILY, MAX_ITERATIONS, SEED, STARTS, TOL

AUTO, STEADY = "auto", "steady"
_MODEL = replace(
    MODEL,
    kind=Choice(ChainMap[str, Any](MODELS, {AUTO: None})),
    help="The model of the insulation. The default keeps the thin layer only where it is accurate.",
    default=AUTO,
)


class Body(Dimensions, values.option_keys(CRACKS)):  # type: ignore[misc]
    file: values.File | None = None
    """A CAD file, a mesh file or a saved `result.vtu`. The path is relative to the case file."""
    mesh: Any = None
    """In Python only: a `Body` or a DOLFINx mesh, in place of `file`."""
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """What the answer and the report call the body, in place of its file's name."""
    unit: values.Unit | None = None
    """The length that a coordinate of 1 stands for, such as `"mm"` or `"0.3 m"`. It is needed
    unless the file states its unit or the body is given by its dimensions."""
    length: values.Length | None = None
    """The length of a planar body, whose two ends lose no heat. Without it, volumes and powers are
    for each metre."""
    axisymmetric: bool | Literal["x", "y"] = False
    """With `true`, `"x"` or `"y"`, a planar body is the profile of a body of revolution. A letter
    names the axis."""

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
        if self.drawing(is_filled=False):
            for key in self.model_fields_set & {"unit", "axisymmetric", "cracks"}:
                raise InputError(f"a {self.builtin} has real dimensions, and takes no {key}")
        return self


class Report(Section):
    imperial: bool = False
    """Show inches, °F and Btu in the text, the report and the pictures."""
    project: Text | None = None
    """The name of the project, for the head of the report."""
    client: Text | None = None
    """The name of the client, for the head of the report."""
    author: Text | None = None
    """The name of the author, for the head of the report."""
    reference: Text | None = None
    """A drawing or job number, for the head of the report."""

    @property
    def title_block(self) -> dict[str, str] | None:
        return self.model_dump(exclude={"imperial"}, exclude_none=True) or None


class Goal(Section):
    kind: values.checked_as(GOAL) = None  # type: ignore[valid-type]
    """The name of the goal, such as `"heat_loss"` or `"holding_time"`. Without it, the target or
    the conditions imply one."""
    region: Name | None = None
    """The region in which temperatures and times are judged. By default it is the whole body."""


class Heating(Section):
    power: values.Power | None = None
    """The total power, such as `"100 W"`."""
    power_density: values.PowerDensity | None = None
    """The power for each unit of volume, such as `"1 kW/m3"`, in place of `power`."""

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        self.require_one("power", "power_density")
        return self


def _start(value: Any) -> float | str:
    is_steady = isinstance(value, str) and values.word(value) == STEADY
    return STEADY if is_steady else units.to_si(value, units.TEMPERATURE)


class Cooling(Section):
    start: Annotated[float | str, PlainValidator(lambda value: _start(value))] | None = None
    """The temperature of the whole body when cooling begins, or `"steady"` to begin from the steady
    state in service."""
    end: values.Range | None = None
    """The limit: one temperature to reach, or a band to stay within, such as `["2 °C", "8 °C"]`."""
    frozen: values.Share | None = None
    """A limit in place of `end`: the share of the material that may freeze, such as `"25%"`."""
    melted: values.Share | None = None
    """A limit in place of `end`: the share of the material that may melt."""
    ambient: Ambient | None = None
    """Another place to give `surfaces.ambient`. If both are given, they must agree."""
    repeat: bool = False
    """Repeat the table of ambient temperatures once it ends."""

    @model_validator(mode="after")
    def _a_limit(self) -> Self:
        if self.given("end", "frozen", "melted"):
            self.require_one("end", "frozen", "melted")
        elif self.start is not None:
            raise InputError("end is missing")
        return self


class Target(Section):
    """Each key but the last two names a goal, the decay rate, or a margin for the jacket."""

    time_constant: values.Time | None = None
    """The time constant must be at least this long, such as `"36 h"`."""
    decay_rate: values.Rate | None = None
    """The decay rate, which is 1 over the time constant, must be at most this, such as
    `"0.05/h"`."""
    cooling_time: values.Time | None = None
    """The mean temperature must take at least this long to reach the limit of `[cooling]`."""
    holding_time: values.Time | None = None
    """Every point must take at least this long to reach the limit of `[cooling]`."""
    heat_loss: values.SignedPower | None = None
    """The steady heat loss must be at most this. On a cold body it bounds the heat gain, and may
    have either sign."""
    worst_temperature: values.Temperature | None = None
    """In the steady state, all of a warm body must be at least this warm, and all of a cold body at
    least this cold."""
    jacket_temperature: values.Temperature | None = None
    """The outer face of the insulant must be no hotter than this on a warm body, and no colder than
    this on a cold one."""
    dew_margin: values.Difference | None = None
    """The outer face of the insulant must stay this far above the dew point, such as `"1 K"`. It
    needs `humidity`."""
    uniform: bool = False
    """Report and draw the least even layer, and not the least shaped one."""
    shaped: bool = True
    """With `false`, skip the search for the least shaped layer, which takes most of the time."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        self.require_one(*self._keys())
        if not (self.shaped or self.uniform) and "uniform" in self.model_fields_set:
            raise InputError("uniform and shaped are both false, which leaves no layer to size")
        return self

    @classmethod
    def _keys(cls) -> list[str]:
        return [key for key in cls.model_fields if key not in ("uniform", "shaped")]

    @property
    def key(self) -> str:
        return self.given(*self._keys())[0]

    @property
    def goal(self) -> goals.Goal:
        return GOALS.get("jacket_temperature" if self.key == "dew_margin" else self.key, DECAY_RATE)

    @property
    def value(self) -> float | Amount:
        """The value that the goal is to reach, in SI units."""
        return 1 / self.decay_rate if self.decay_rate else getattr(self, self.key)


_THICKNESSES = by_surface(quantities({"thickness": "Thickness"}, []), "thickness")


class Evaluate(Section):
    thickness: values.Thickness | None = None
    """One thickness for all the faces that take insulant."""
    by_surface: _THICKNESSES | None = None  # type: ignore[valid-type]
    """A thickness for each face, such as `{ top = "20 mm", left = "5 mm" }`. Outer faces that are
    left out are bare."""
    table: values.File | None = None
    """A CSV file of thicknesses by position, such as the `thickness.csv` of a result."""

    @model_validator(mode="after")
    def _one_layer(self) -> Self:
        if self.model_fields_set:
            self.require_one("thickness", "by_surface", "table")
        return self


class Sweep(Section):
    volumes: Annotated[list[values.Volume], Field(min_length=1)] | None = None
    """A list of volumes of insulant, in place of the other three keys."""
    start: values.Volume | None = None
    """The first volume of an evenly spaced series."""
    end: values.Volume | None = None
    """The last volume of the series."""
    count: Annotated[values.Whole, Field(ge=2, le=10_000)] = 10
    """The number of volumes in the series."""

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


class Solver(values.option_keys(TOL, STARTS, SEED, MAX_ITERATIONS, _MODEL)):  # type: ignore[misc]
    size: values.Length | None = None
    """The edge length of the cells of the mesh, such as `"20 mm"`."""
    cooling_curve: bool = True
    """With `false`, skip the curves of the temperature against time."""


class Case(Section):
    """A whole case. Without a table that asks another question, it asks for the best layer.

    Without ``insulant``, it asks how the body performs as it is.
    """

    body: Body
    """The geometry. Give one of `file`, `builtin` and `mesh`."""
    material: Material | None = None
    """The material of the body, apart from any regions that have their own."""
    regions: dict[Name, Material] = Field(default_factory=dict)
    """The material of one named region. A region that gives no property of its own has those of
    `[material]`."""
    insulant: Insulant = Insulant.model_construct(conductivity=None)
    """The insulating material that is to be placed. Without this table, the case asks how the body
    performs as it is."""
    surfaces: Surfaces = Surfaces()
    """The surroundings of the body, and the faces that take no new insulant."""
    boundary: dict[Name, Boundary] = Field(default_factory=dict)
    """What one named face meets, where that differs from `[surfaces]`."""
    goal: Goal = Goal()
    """What the best layer is to be best at."""
    heating: Heating | None = None
    """A heat source that is spread evenly over the whole body. It is off while the body cools."""
    cooling: Cooling | None = None
    """The state from which the body cools or warms, and the limit that it must stay within."""
    target: Target | None = None
    """Asks for the least insulant that meets a requirement. Give exactly one requirement."""
    evaluate: Evaluate | None = None
    """Asks how a given layer performs. Give one key, or none to spread `insulant.volume` evenly."""
    sweep: Sweep | None = None
    """Asks for the best layer at each of several volumes."""
    shape: Shape | None = None
    """Asks for the best shape of the body, at the same volume and under a thin layer."""
    space: Space = Space()
    """The room that the coat must fit in."""
    zones: Zones | None = None
    """Divides the faces into zones, each of which takes one thickness. Give one of the keys."""
    cost: Cost | None = None
    """The prices of energy and of insulation."""
    solver: Solver = Solver()
    """The choice of model, the mesh and the accuracy."""
    report: Report = Report()
    """The units and the heading of the report."""
    _written: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def written(self) -> dict[str, str]:
        """Every input as the user wrote it, by its dotted key."""
        return self._written

    def with_solver(self, **keys: Any) -> Self:
        return self.model_copy(update={"solver": self.solver.model_copy(update=keys)})

    @property
    def has_insulant(self) -> bool:
        return "insulant" in self.model_fields_set

    @property
    def materials(self) -> dict[str | None, Material]:
        """The material of each region. The key None stands for the rest of the body."""
        found: dict[str | None, Material] = {None: self.material} if self.material else {}
        return found | {name: own.within(self.material) for name, own in self.regions.items()}

    @property
    def drawing(self) -> Drawing | None:
        """The pipe, wall or vessel that the body's dimensions give, if it is one."""
        return self.body.drawing(is_filled=CONTENTS in map(str.lower, self.regions))

    @property
    def units(self) -> Units:
        """The units that are shown, of all but amounts."""
        return Units(self.report.imperial)

    @property
    def inner_layers(self) -> list[Layer]:
        return [each.within(self.insulant) for each in self.insulant.inner]

    @property
    def fixed_layers(self) -> dict[str | Near, Layer]:
        """The layer on each surface that has one. One of no thickness leaves it bare."""
        return {at: each.within(self.insulant) for at, each in self.surfaces.fixed.items()}

    @property
    def surroundings(self) -> dict[str, Surroundings]:
        """The tables that may describe air, by their names."""
        own = {f"boundary.{name}": each for name, each in self.boundary.items()}
        return {"surfaces": self.surfaces} | own

    @property
    def goal_name(self) -> str | None:
        """The name of the goal, or None if the conditions are to imply it."""
        if named := self.goal.kind or (self.target and self.target.goal.name):
            return named
        is_driven = self.heating or self.keys_given("temperature", "fluid", "power")
        is_stepped = self.has_limit and self.has_laws and not is_driven
        return "holding_time" if self.of_real_cooling or is_stepped else None

    @property
    def ambient(self) -> float | None:
        """The ambient temperature of the surfaces that have none of their own."""
        return self.surfaces.ambient or (self.cooling.ambient if self.cooling else None)

    @property
    def zero(self) -> float | None:
        """The temperature that the model's count from: an ambient, or else the coldest given."""
        own = (each.ambient for each in self.boundary.values() if each.ambient)
        given = [each.temperature or each.fluid for each in self.boundary.values()]
        given += [each.temperature for each in self.materials.values()]
        return self.ambient or next(own, None) or min(filter(None, given), default=None)

    @property
    def has_several_ambients(self) -> bool:
        return len({self.ambient, *(each.ambient for each in self.boundary.values())} - {None}) > 1

    @property
    def has_limit(self) -> bool:
        """Whether the body cools or warms to a limit."""
        return bool(self.cooling and self.cooling.given("end", "frozen", "melted"))

    @property
    def substances(self) -> dict[str, Substance]:
        """Each material and each kind of insulant, by the name of its table."""
        found: dict[str, Substance] = {material_table(x): own for x, own in self.materials.items()}
        found |= {f"insulant.inner[{n}]": own for n, own in enumerate(self.inner_layers, start=1)}
        found |= {f"surfaces.fixed.{at}": own for at, own in self.fixed_layers.items()}
        return found | ({"insulant": self.insulant} if self.has_insulant else {})

    @property
    def has_laws(self) -> bool:
        """Whether a conductivity or a heat transfer coefficient depends on the temperature."""
        conducting = [x for x in self.substances.values() if not getattr(x, "is_isothermal", False)]
        has_air = any(each.air_keys for each in self.surroundings.values())
        return has_air or any(each.sheet or each.given(*LAW_KEYS) for each in conducting)

    @property
    def may_take_steps(self) -> bool:
        """Whether its cooling is more than the Krylov method follows from an even start."""
        return bool(self.of_real_cooling) or (self.has_limit and self.has_laws)

    @property
    def of_real_cooling(self) -> list[str]:
        """The keys that make its cooling more than that from an even start to one temperature."""
        found = self.keys_given("during")
        found += [f"{table}.start" for table, own in self.substances.items() if own.start]
        tables = self.surroundings | ({"cooling": self.cooling} if self.cooling else {})
        found += [f"{x}.ambient" for x, own in tables.items() if isinstance(own.ambient, Record)]
        if not (cooling := self.cooling) or not self.has_limit:
            return found
        found += [
            f"{material_table(name)}.{'latent_heat' if own.melts else 'heat_capacity'}"
            for name, own in self.materials.items()
            if (own.melts or own.capacity_rows) and not own.is_held
        ]
        found += ["cooling.start"] * (cooling.start == STEADY)
        found += ["cooling.end"] * (len(cooling.end or ()) == 2)
        return found + [f"cooling.{key}" for key in cooling.given("frozen", "melted")]

    @property
    def is_design(self) -> bool:
        """Whether it asks for a coat from stock, by zones, or of the least cost."""
        is_economic = bool(self.goal.kind) and GOALS[self.goal.kind].is_cost
        is_open = not self.given("evaluate", "sweep", "shape")
        return is_open and bool(self.zones or self.insulant.stock or is_economic)

    @property
    def needing_coat(self) -> list[str]:
        """The keys that the thin layer cannot honour."""
        found = ["insulant.inner"] * bool(self.insulant.inner) + ["[space]"] * (
            not self.space.is_empty
        )
        found += self.keys_given("min_thickness", "max_thickness")
        if self.is_design:
            found += ["[zones]"] * bool(self.zones) + ["insulant.stock"] * bool(self.insulant.stock)
            found.append(f'goal.kind = "{self.goal.kind}"')
        return found

    def keys_given(self, *keys: str) -> list[str]:
        """Which of these keys the materials and the boundaries give, each with its table."""
        tables = {material_table(name): each for name, each in self.materials.items()}
        parts = tables | {f"boundary.{name}": each for name, each in self.boundary.items()}
        return [
            f"{table}.{key}"
            for table, part in parts.items()
            for key in keys
            if getattr(part, key, None) is not None
        ]

    def named_surfaces(self) -> list[str | Near]:
        """The surfaces that are given a condition or a layer."""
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
        if not self.has_insulant:
            self._refuse_need_of_insulant()
        self._require_temperatures()
        self._require_properties()
        self._require_air()
        for name in self.given(*_UNUSED):
            for table, _, key in (unused.partition(".") for unused in _UNUSED[name]):
                section = getattr(self, table)
                if section is not None and (not key or key in section.model_fields_set):
                    what = f"{table}.{key}" if key else f"[{table}]"
                    raise InputError(f"{what} cannot be honoured with [{name}]. Remove one of them")
        if self.shape is not None and self.solver.model == "resolved":
            raise InputError(
                '[shape] is for the thin layer, and cannot honour solver.model = "resolved"'
            )
        if (needing := self.needing_coat + self.of_real_cooling) and (
            self.shape is not None or self.solver.model == "thin"
        ):
            asking = "[shape]" if self.shape is not None else 'solver.model = "thin"'
            raise InputError(f"{needing[0]} needs the resolved coat, and cannot go with {asking}")
        self._require_prices()
        given_layer = self.evaluate and self.evaluate.model_fields_set
        for key in self.keys_given("min_thickness", "max_thickness") if given_layer else ():
            raise InputError(f"{key} cannot be honoured for a given thickness. Remove one of them")
        is_settled = self.insulant.volume or self.target or self.sweep or given_layer
        is_economic = self.is_design and GOALS[self.goal_name or DECAY_RATE.name].is_cost
        if self.has_insulant and not (is_settled or is_economic):
            raise InputError(
                'insulant.volume is missing. Give one, such as "40 L", or ask for the least that '
                "will do with [target]"
            )
        return self

    def _require_prices(self) -> None:
        is_economic = self.goal.kind and GOALS[self.goal.kind].is_cost
        if is_economic and self.cost is None:
            raise InputError(f'[cost] is missing, and goal.kind = "{self.goal.kind}" needs it')
        if self.cost is None:
            return
        if not (self.heating or self.keys_given("temperature", "fluid", "power")):
            raise InputError("[cost] prices a steady heat loss, and needs a held or wetted part")
        if is_economic and self.is_design and not self.cost.has_investment:
            raise InputError(
                "cost.insulant_per_m3 is missing. With no price, the cheapest coat has no end"
            )

    def _refuse_need_of_insulant(self) -> None:
        needing = [f"[{name}]" for name in self.given("target", "sweep", "shape", "zones")]
        needing += self.needing_coat
        needing += (
            [f"evaluate.{key}" for key in self.evaluate.model_fields_set] if self.evaluate else []
        )
        needing += [
            f"solver.{key}"
            for key in ("starts", "seed", "max_iterations")
            if key in self.solver.model_fields_set
        ]
        needing += [
            f"surfaces.fixed ({surface!r}), without a conductivity of its own,"
            for surface, layer in self.surfaces.fixed.items()
            if layer.conductivity is None
        ]
        if self.goal.kind and GOALS[self.goal.kind].reads_jacket:
            needing.append(f'goal.kind = "{self.goal.kind}"')
        if needing:
            raise InputError(f"[insulant] is missing, and {needing[0]} needs it")

    def _asked_goals(self) -> dict[str, goals.Goal]:
        """The goals that the case asks for, by the key that asks."""
        asked = {f"target.{self.target.key}": self.target.goal} if self.target else {}
        if self.goal.kind:
            asked[f'goal.kind = "{self.goal.kind}"'] = GOALS[self.goal.kind]
        return asked

    def _require_temperatures(self) -> None:
        asked, ambient = self._asked_goals(), self.ambient
        for key, goal in asked.items():
            if goal.is_timed and not self.has_limit:
                raise InputError(f"{key} needs [cooling], with start, end and ambient")
        for key in () if self.has_limit else self.of_real_cooling:
            raise InputError(
                f"{key} is for cooling in time, and needs [cooling] with start and end"
            )
        other = (self.cooling and self.cooling.ambient) or ambient
        if not math.isclose(other or 0, ambient or 0) or getattr(other, "rows", 0) != getattr(
            ambient, "rows", 0
        ):
            raise InputError("surfaces.ambient and cooling.ambient are the same thing, and differ")
        needing = self.keys_given("temperature", "fluid") + ["[cooling]"] * self.has_limit
        needing += [key for key, goal in asked.items() if goal.physical.unit == "°C"]
        # With no insulant, fluids and held parts may be all that the body meets.
        giving = ("ambient",) if self.has_insulant else ("ambient", "temperature", "fluid")
        if needing and ambient is None and not self.keys_given(*giving):
            raise InputError(
                f"{'cooling' if self.cooling else 'surfaces'}.ambient is missing, and {needing[0]} "
                "needs the temperature of the surroundings"
            )
        if self.has_limit:
            self._require_start()

    def _require_start(self) -> None:
        cooling, ambient = self.cooling, self.ambient
        assert cooling is not None
        own = [
            key for key in self.of_real_cooling if key.endswith(".start") and key != "cooling.start"
        ]
        if cooling.start == STEADY and own:
            raise InputError(f'{own[0]} and cooling.start = "steady" contradict each other')
        if cooling.start is None and not all(x.start or x.is_held for x in self.materials.values()):
            raise InputError("cooling: start is missing")
        is_plain = not (
            self.of_real_cooling or self.keys_given("temperature", "fluid", "ambient", "power")
        )
        if is_plain and ambient and cooling.end and isinstance(cooling.start, float):
            start, end = cooling.start - ambient, cooling.end[0] - ambient
            if start == 0 or not 1e-9 < end / start < 1 - 1e-9:
                raise InputError(
                    "cooling.end is never reached: it must lie between start and ambient, which "
                    "the body only nears"
                )

    def _require_air(self) -> None:
        """A jacket's emissivity has no default, since it changes its temperature severalfold."""
        is_clad, common = self.has_insulant or self.surfaces.fixed, self.surfaces.air_keys
        for table, own in self.surroundings.items():
            is_bare = table.removeprefix("boundary.") in self.surfaces.bare
            if (
                own.air_keys
                and "emissivity" not in common | own.air_keys
                and is_clad
                and not is_bare
            ):
                raise InputError(
                    f"{table}.emissivity is missing, and {table}.{next(iter(own.air_keys))} needs "
                    "it. It is about 0.1 for bright aluminium, and 0.9 for paint or plastic"
                )
            for key in [*own.air_keys, *own.given("humidity")]:
                if self.ambient is None and not self.keys_given("ambient"):
                    raise InputError(f"surfaces.ambient is missing, and {table}.{key} needs it")
        is_humid = any(each.humidity for each in self.surroundings.values())
        if self.target and self.target.key == "dew_margin" and not is_humid:
            raise InputError("surfaces.humidity is missing, and target.dew_margin needs it")

    def _require_properties(self) -> None:
        asked = self._asked_goals().values()
        is_driven = bool(self.heating or self.keys_given("temperature", "fluid", "power"))
        is_driven = is_driven or (self.has_several_ambients and not self.has_insulant)
        is_steady = all(goal.changes_sign_when_cold for goal in asked) if asked else is_driven
        for name, material in self.materials.items():
            if material.is_held or (material.temperature is not None and not self.has_limit):
                continue
            if material.conductivity is None and not material.stirred:
                raise InputError(f"{material_table(name)}.conductivity is missing")
            if material.capacity is None and (self.has_limit or not is_steady):
                raise InputError(f"{material_table(name)}: {CAPACITY}")


def material_table(region: str | None) -> str:
    return "material" if region is None else f"regions.{region}"


# The keys that each question cannot honour.
_UNUSED = {
    "target": ("insulant.volume",),
    "evaluate": (
        *("insulant.min_thickness", "insulant.max_thickness", "zones"),
        *("solver.starts", "solver.seed", "solver.max_iterations"),
    ),
    "sweep": ("insulant.volume", "zones"),
    "shape": ("solver.max_iterations", "zones", "cost"),
}


def keys_by_table() -> dict[str, list[str]]:
    """The keys of each table, for the message about a key that stands in the wrong one."""
    return {
        f"{name}.NAME" if name == "boundary" else name: list(table.model_fields)
        for name, field in Case.model_fields.items()
        for table in get_args(field.annotation) or [field.annotation]
        if isinstance(table, type) and issubclass(table, Section) and name != "regions"
    }
