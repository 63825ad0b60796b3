"""Pipes, walls and vessels that a case gives by their dimensions, and their gmsh scripts in mm."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from insulate.case import units, values
from insulate.case.values import Section
from insulate.errors import InputError, unknown

STANDARD_BODIES = {
    "pipe": ("nominal_size", "schedule", "diameter", "thickness"),
    "wall": ("thickness", "height"),
    "vessel": ("diameter", "height", "heads", "thickness"),
    "sphere": ("diameter", "thickness"),
}
"""The keys of each."""
_HEADS = {"flat": 0.0, "ellipsoidal": 0.5, "hemispherical": 1.0}  # their depth, over the radius
_SCHEDULES = "5 10 20 30 40 60 80 100 120 140 160 STD XS XXS 5S 10S 40S 80S"
# Each DN below 100 has its own nominal size in inches. From there on it is 25 times that size.
_SMALL_SIZES = {6: 1 / 8, 8: 1 / 4, 10: 3 / 8, 15: 0.5, 20: 0.75, 25: 1, 32: 1.25, 40: 1.5}
_SMALL_SIZES |= {50: 2, 65: 2.5, 80: 3, 90: 3.5}
CONTENTS = "contents"
"""The region inside a pipe or a vessel. It is drawn if the case gives it a material."""


def pipe_sizes(nominal_size: Any, schedule: str | None) -> tuple[float, float | None]:
    """The outer diameter in metres by ASME B36.10 and B36.19, and the wall of any schedule."""
    from fluids.piping import schedule_lookup

    name = "STD" if schedule is None else re.sub(r"^SCH\w*\.? ?(?=\d)", "", schedule.upper())
    if name not in _SCHEDULES.split():
        raise unknown("schedule", str(schedule)[:40], _SCHEDULES.split())
    sizes, _, diameters, walls = schedule_lookup[name]
    text = re.sub(r"^NPS ?| ?(IN|INCH|\")$", "", str(nominal_size).strip().upper())
    try:
        metric = re.fullmatch(r"DN ?(\d{1,4})", text)
        inches = _SMALL_SIZES.get(int(metric[1]), int(metric[1]) / 25) if metric else None
        inches = round(inches or units.to_si(f"{text} in", units.LENGTH) / 0.0254, 6)
    except InputError:
        inches = None
    if inches not in sizes:
        raise InputError(
            f"there is no pipe of nominal size {str(nominal_size)[:40]!r}"
            + f" in schedule {name}" * (schedule is not None)
            + f'. Give a DN, as in "DN100", or one of: {", ".join(f"{each:g}" for each in sizes)}'
        )
    row = sizes.index(inches)
    return diameters[row] / 1e3, None if schedule is None else walls[row] / 1e3


@dataclass(frozen=True)
class Drawing:
    name: str
    script: str
    axisymmetric: bool | str = False
    shut: tuple[str, ...] = ()
    """The faces that are adiabatic, unless the case gives them a condition."""
    orientation: str = "horizontal"
    """That of the air, unless the case gives one."""


class Dimensions(Section):
    """The keys of ``[body]`` that give a standard body's sizes. ``diameter`` is the outer one."""

    builtin: values.Word | None = None
    """A built-in body such as `"ball"` or `"rectangle:2,1"`, or one that is given by its
    dimensions: `"pipe"`, `"wall"`, `"vessel"` or `"sphere"`."""
    nominal_size: Annotated[str, BeforeValidator(str)] | None = None
    """The nominal size of a pipe, such as `4` or `"DN100"`, in place of `diameter`."""
    schedule: Annotated[str, BeforeValidator(lambda name: str(name).strip())] | None = None
    """The schedule of that pipe, such as `40` or `"XS"`, which sets the thickness of its wall."""
    diameter: values.Length | None = None
    """The outer diameter of a pipe, a vessel or a sphere."""
    thickness: values.Length | None = None
    """The thickness of a wall, or of the wall of a pipe, a vessel or a sphere. Without it, those
    three are solid."""
    height: values.Length | None = None
    """The height of a vessel's cylinder, or of a wall. A wall is 1 m high by default."""
    heads: Annotated[
        Literal["flat", "ellipsoidal", "hemispherical"], BeforeValidator(values.word)
    ] = "ellipsoidal"
    """The shape of a vessel's ends: `"ellipsoidal"` (2:1), `"hemispherical"` or `"flat"`."""

    def drawing(self, is_filled: bool) -> Drawing | None:
        """The standard body, if it is one. With a wall, it may be filled with `CONTENTS`."""
        kind, every = self.builtin or "", {key for keys in STANDARD_BODIES.values() for key in keys}
        for key in sorted(every & self.model_fields_set - set(STANDARD_BODIES.get(kind, ()))):
            kinds = " or ".join(
                f'"{name}"' for name, keys in STANDARD_BODIES.items() if key in keys
            )
            raise InputError(f"{key} is for builtin = {kinds}")
        if kind not in STANDARD_BODIES:
            return None
        if kind == "wall":
            return _wall(1e3 * self._needed("thickness"), 1e3 * (self.height or 1.0))
        diameter, wall = (
            self.of_pipe() if kind == "pipe" else (self._needed("diameter"), self.thickness)
        )
        radius, wall = 500 * diameter, 1e3 * (wall or 0)
        if kind == "pipe":
            return _pipe(radius, _within(wall, radius), is_filled)
        if kind == "sphere":
            return _vessel("sphere", radius, 0, radius, _within(wall, radius), is_filled)
        half, depth = 500 * self._needed("height"), _HEADS[self.heads] * radius
        return _vessel(
            "vessel", radius, half, depth, _within(wall, min(radius, depth or half)), is_filled
        )

    def _needed(self, key: str) -> float:
        if (value := getattr(self, key)) is None:
            raise InputError(f"{key} is missing, and a {self.builtin} needs it")
        return value

    def of_pipe(self) -> tuple[float, float | None]:
        """A pipe's outer diameter, and any thickness of its wall."""
        self.require_one("nominal_size", "diameter")
        if self.schedule is not None and (self.thickness or self.diameter):
            raise InputError("schedule goes with nominal_size, in place of diameter and thickness")
        if self.diameter:
            return self.diameter, self.thickness
        diameter, wall = pipe_sizes(self.nominal_size, self.schedule)
        return diameter, wall or self.thickness


def _within(wall: float, most: float) -> float:
    if wall >= most:
        raise InputError(f"thickness must be below {most:g} mm, or the wall would leave no inside")
    return wall


def _regions(wall: float, is_filled: bool, of_wall: str, inner_face: str) -> str:
    """The loop 1 is the outside, and 2 the inside."""
    if not wall:
        return f'Plane Surface(1) = {{1}}; Physical Surface("{CONTENTS}") = {{1}};'
    script = f'Plane Surface(1) = {{{of_wall}}}; Physical Surface("wall") = {{1}};'
    if is_filled:
        return script + f'Plane Surface(2) = {{2}}; Physical Surface("{CONTENTS}") = {{2}};'
    return script + inner_face


def _pipe(radius: float, wall: float, is_filled: bool) -> Drawing:
    script = 'SetFactory("OpenCASCADE");'
    for tag, own in enumerate([radius, radius - wall][: 1 + bool(wall)], start=1):
        script += f"Circle({tag}) = {{0, 0, 0, {own!r}}}; Curve Loop({tag}) = {{{tag}}};"
    script += _regions(wall, is_filled, "1, 2", 'Physical Curve("bore") = {2};')
    shut = ("bore",) * bool(wall and not is_filled)
    return Drawing(
        f"pipe of {2 * radius:.4g} mm", script + 'Physical Curve("outside") = {1};', shut=shut
    )


def _wall(thickness: float, height: float) -> Drawing:
    script = f"""SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, {thickness!r}, {height!r}}};
        Physical Surface("wall") = {{1}}; Physical Curve("ends") = {{1, 3}};
        Physical Curve("outside") = {{2}}; Physical Curve("inside") = {{4}};"""
    return Drawing("wall", script, shut=("ends", "inside"), orientation="vertical")


def _vessel(
    name: str, radius: float, half: float, depth: float, wall: float, is_filled: bool
) -> Drawing:
    """The profile about the y axis. The cylinder is twice ``half`` high, and each head so deep."""
    script, outside = _outline(10, radius, half, depth)
    script = 'SetFactory("OpenCASCADE");' + script + f'Physical Curve("outside") = {{{outside}}};'
    if wall:
        inner = (half, depth - wall) if depth else (half - wall, 0.0)
        more, inside = _outline(20, radius - wall, *inner)
        backwards = ", ".join(f"-{tag}" for tag in reversed(inside.split(", ")))
        script += more + "Line(1) = {14, 24}; Line(2) = {21, 11};"
        script += f"Curve Loop(1) = {{{outside}, 1, {backwards}, 2}};"
        script += f"Line(3) = {{24, 21}}; Curve Loop(2) = {{{inside}, 3}};" * is_filled
        inner_face = f'Physical Curve("inside") = {{{inside}}};'
    else:
        script, inner_face = script + f"Line(1) = {{14, 11}}; Curve Loop(1) = {{{outside}, 1}};", ""
    script += _regions(wall, is_filled, "1", inner_face)
    shut = ("inside",) * bool(wall and not is_filled)
    return Drawing(name, script, "y", shut, "vertical" if half else "sphere")


def _outline(base: int, radius: float, half: float, depth: float) -> tuple[str, str]:
    """A script from the point ``base + 1`` at the bottom to ``base + 4`` at the top; its curves."""
    places = [(0, -half - depth), (radius, -half), (radius, half), (0, half + depth)]
    places += [(0, -half), (0, half)] * bool(depth)
    bottom, lower, upper, top, below, above = range(base + 1, base + 7)
    upper = upper if half else lower
    script = "".join(
        f"Point({tag}) = {{{x!r}, {y!r}, 0}};"
        for tag, (x, y) in enumerate(places, start=bottom)
        if half or tag != base + 3
    )

    def head(tag: int, start: int, centre: int, rim: int, end: int) -> str:
        if not depth:
            return f"Line({tag}) = {{{start}, {end}}};"
        if depth == radius:
            return f"Circle({tag}) = {{{start}, {centre}, {end}}};"
        return f"Ellipse({tag}) = {{{start}, {centre}, {rim}, {end}}};"

    script += head(bottom, bottom, below, lower, lower) + head(top, upper, above, upper, top)
    script += f"Line({lower}) = {{{lower}, {upper}}};" * bool(half)
    return script, ", ".join(map(str, [bottom, *[lower] * bool(half), top]))
