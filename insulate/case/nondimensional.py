"""A case in the model's numbers: its body, its scales and its conditions."""

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from insulate.case import schema, surfaces, units
from insulate.case.condition_keys import LAW_KEYS
from insulate.case.standard_bodies import STANDARD_BODIES, Drawing
from insulate.case.values import Amount, Near
from insulate.errors import InputError, MeshTooLarge
from insulate.io.bodies import first_mesh, parse_name, units_of
from insulate.io.files import private_copy
from insulate.mesh.body import Body
from insulate.mesh.geometry.named_faces import everywhere, name_faces, unused
from insulate.mesh.memory import COARSE
from insulate.model.conditions.space import Solid
from insulate.model.display import Units
from insulate.model.goals import Goal
from insulate.model.problem import WHOLE_BODY, Problem, tags_of
from insulate.model.scales import Scales
from insulate.runtime.parallel import Comm, from_root
from insulate.runtime.progress import Wording

_UNITS = {"µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}


@dataclass(frozen=True)
class ScaledCase:
    """A case with its body, and with the scales that take its quantities to the model's units."""

    case: schema.Case
    size: float | None
    body: Body
    scales: Scales
    meshing: float
    """The seconds that the body took."""
    names: dict[str | Near, str]
    """The name of each surface that the case speaks of."""
    sealed: list[str]
    """The faces that are adiabatic for want of another condition, such as a cavity's walls."""
    rest: str
    """The name of the region that has the ``[material]``."""
    notes: list[str]
    layered: dict[int, Problem] = field(default_factory=dict)
    """The problems in which so many of its given layers are meshed, as far as they were needed."""
    solids: dict[Path, Solid] = field(default_factory=dict)
    """Those of its ``[space]``, as far as they have been read."""

    @classmethod
    def of(cls, case: schema.Case, comm: Comm, coarse: int = 0) -> "ScaledCase":
        """Settle the unit of length, and make the body, which may be ``coarse``. Collective."""
        began = time.perf_counter()
        given = case.body
        drawing = case.drawing
        if given.builtin is not None and not drawing and _is_no_name(given.builtin):
            raise InputError(f"body.builtin: {given.builtin!r} looks like a file. Use body.file")
        source = given.file or given.builtin or given.mesh
        metres = 1e-3 if drawing else _unit_of_length(given, comm)
        size = case.solver.size and case.solver.size / metres
        # Time steps are dear, so refinement says where their cells are needed.
        tol = case.solver.tol if case.shape is None else case.shape.family
        coarse = coarse or COARSE * (case.may_take_steps or tol is not None)
        try:
            if drawing:
                body = _drawn(drawing, size, coarse, comm)
            else:
                body = first_mesh(source, size, given.axisymmetric, coarse, cracks=given.cracks)
        except MeshTooLarge as error:
            raise error.reworded(f"{error} (Sizes here are in {unit_name(metres)}.)") from None
        if given.length is not None and body.physical_dim == 3:
            raise InputError(f"body.length is for a planar body, and {body.traits.name} is solid")
        body = name_faces(body)  # a copy, so the caller's stays as it is
        name = given.name or body.traits.name
        body.traits = replace(body.traits, name=name, unit=unit_name(metres))
        names: dict[str | Near, str] = {}
        notes = []
        for surface in case.named_surfaces():
            if isinstance(surface, Near):
                names[surface], note = surfaces.pick(body, surface, metres)
                notes.append(note)
            else:
                names[surface] = surface
        opened = list(names.values())
        zones = (case.zones and case.zones.names) or {}
        for surface in (each for zone in zones.values() for each in zone):
            if isinstance(surface, Near) and surface not in names:
                names[surface], note = surfaces.pick(body, surface, metres)
                notes.append(note)
        for name, boundary in case.boundary.items():
            if boundary.near is not None:
                notes.append(surfaces.name_picked(body, name, boundary.near, metres))
            if boundary.opens_cavity:
                opened.append(name)
        shut = [
            name for name in (drawing.shut if drawing else ()) if name not in map(str.lower, opened)
        ]
        body, sealed, on_cavities = surfaces.seal(body, opened + shut)
        scales, rest = _scales(case, metres, body.physical_dim), _name_the_rest(case, body)
        seconds = time.perf_counter() - began
        return cls(
            case,
            size,
            body,
            scales,
            seconds,
            names,
            [*shut, *filter(None, [sealed])],
            rest,
            notes + on_cavities,
        )

    def by_name(self, given: Mapping[str | Near, Any]) -> dict[str, Any]:
        """Values by surface, with the picked face's name in place of each point."""
        found: dict[str, Any] = {}
        for surface, value in given.items():
            if found.setdefault(name := self.names[surface], value) != value:
                raise InputError(f"the surface {name!r} is given twice, with different values")
        return found

    def mass(self, volume: Amount) -> float:
        return 1e3 * self.whole(volume, "the insulant", "L") / self.scales.litres(self.dim)

    @property
    def units(self) -> Units:
        return self.scales.units(self.dim)

    def in_litres(self, mass: float) -> str:
        return self.units.given(mass * self.scales.litres(self.dim), "L")

    def in_units(self, goal: Goal, value: float, digits: int = 5) -> str:
        """A goal's value in the model's units, as a physical number with its unit."""
        unit = goal.physical.unit
        shown = self.units.convert(goal.in_physical_units(value, self.scales), unit)
        return replace(goal.physical, unit=self.units.name(unit)).text(shown, digits)

    @property
    def dim(self) -> int:
        return self.body.physical_dim

    def whole(self, amount: Amount, what: str, unit: str) -> float:
        """The amount for the whole body, or for one metre of a planar one without a length."""
        name, depth = self.body.traits.name, self.scales.depth
        if amount.per_metre and self.dim == 3:
            raise InputError(
                f"{what} has the wrong dimension: it is for each metre of length, but {name} is "
                f"solid. Give the whole amount, in {unit} for example"
            )
        if not amount.per_metre and self.scales.per_metre(self.dim):
            raise InputError(
                f"{name} is planar. Give {what} for each metre of its length, in {unit}/m for "
                "example, or set body.length, or body.axisymmetric if it is a profile"
            )
        return amount.value * (depth or 1.0) if amount.per_metre else amount.value


@dataclass(frozen=True)
class CaseWording(Wording):
    """Progress lines in a case's units."""

    scaled: ScaledCase

    def amount(self, mass: float) -> str:
        return self.scaled.in_litres(mass)

    def thickness(self, thickness: float) -> str:
        return self.scaled.units.given(thickness * self.scaled.scales.millimetres, "mm")

    def value(self, goal: Goal, value: float) -> str:
        return f"{goal.physical.label} {self.scaled.in_units(goal, value)}"


def _is_no_name(builtin: str) -> bool:
    try:
        return parse_name(builtin) is None
    except InputError as error:
        raise InputError(f"{error} A case also takes: {', '.join(STANDARD_BODIES)}.") from None


def _drawn(drawing: Drawing, size: float | None, coarse: int, comm: Comm) -> Body:
    """Mesh a standard body from its script, which rank 0 alone reads. Collective."""
    with ExitStack() as stack:
        script = drawing.script.encode()
        path = from_root(comm, lambda: stack.enter_context(private_copy(script, ".geo")))
        body = first_mesh(Path(path), size, drawing.axisymmetric, coarse)
    body.traits = replace(body.traits, name=drawing.name, notes=())
    return body


def _scales(case: schema.Case, metres: float, dim: int) -> Scales:
    """The first material with each property is the model's 1. A held one needs neither."""
    materials, insulant = case.materials.values(), case.insulant.conductivity
    conductivities = (each.conductivity for each in materials if each.conductivity)
    conductivity = float(next(conductivities, insulant or 1.0))
    capacities = [each.capacity for each in materials if not each.is_held]
    capacity = capacities[0] if capacities and all(capacities) else None
    insulant = float(
        insulant or conductivity
    )  # with none, it only scales how fixed layers are drawn
    scales = Scales(metres, conductivity, capacity, insulant, case.body.length, case.zero)
    currency = case.cost.currency if case.cost else ""
    watts = conductivity * scales.square_metres(dim) / metres
    return replace(scales, watts=watts, imperial=case.report.imperial, currency=currency)


def _name_the_rest(case: schema.Case, body: Body) -> str:
    """Name the cells that are in none of the case's regions, and tell the body. Collective."""
    regions = body.traits.regions
    if not case.regions and WHOLE_BODY not in regions:
        return WHOLE_BODY
    named = {tag for name in case.regions for tag in tags_of("region", regions, name)}
    left = [tag for tag in everywhere(body.comm, body.cell_tags) if tag not in named]
    if left and case.material is None:
        names = [name for name, held in regions.items() if set(left) & set(held)]
        raise InputError(
            f"part of the body has no material: {', '.join(names[:20]) or 'it has no name'}. "
            "Add it to [regions], or give [material] for all the rest"
        )
    name, own = unused("rest", regions), ("temperature", "power", "max_temperature", *LAW_KEYS)
    if case.material and (
        case.material.stirred
        or case.material.sheet
        or case.material.given(*own)
        or case.of_real_cooling
    ):
        body.traits = replace(body.traits, regions=regions | {name: tuple(left)})
    return name


def unit_name(metres: float) -> str:
    usual = (name for name, length in _UNITS.items() if math.isclose(length, metres))
    return next(usual, f"units of {metres:g} m")


def _unit_of_length(given: schema.Body, comm: Comm) -> float:
    """The metres in a unit of the mesh. A case may repeat a file's unit, but not deny it."""
    name, stated, meshed_in = given.builtin or "the mesh", None, None
    if (file := given.file) is not None:
        name, (stated, meshed_in) = file.name, units_of(file, comm)
    elif isinstance(given.mesh, Body):
        stated = meshed_in = given.mesh.traits.unit
    if stated is None or meshed_in is None:
        if given.unit is None:
            raise InputError(
                f'{name} has no unit of length. Give it under [body], as in unit = "mm", or as a '
                f'length, such as "0.3 m". The choices include: {", ".join(_UNITS)}.'
            )
        return given.unit
    stated, meshed_in = (unit.removeprefix("units of ") for unit in (stated, meshed_in))
    if given.unit is not None and not _is(stated, given.unit):
        raise InputError(
            f"body.unit says {unit_name(given.unit)}, but the unit of {name} is the {stated}. "
            "Remove body.unit to use the file's, or export the body again in the right unit"
        )
    return units.unit_of_length(meshed_in)


def _is(unit: str, metres: float) -> bool:
    try:
        return math.isclose(units.unit_of_length(unit), metres)
    except InputError:  # several units, or a rare one
        return False
