"""The library's options as flags, and flags as the library's keywords."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from insulate.errors import InputError
from insulate.model.keywords import problem_options
from insulate.options import ByName, Choice, FractionOrSwitch, Name, Names, Option, Switch, Whole
from insulate.settings import (
    AXISYMMETRIC,
    CRACKS,
    EVERY,
    FLOW_OPTIONS,
    MAX_ITERATIONS,
    METHOD,
    SEED,
    SIZE,
    STARTS,
    TOL,
    Flow,
)

Decorator = Callable[[Any], Any]
FOLDER = click.Path(path_type=Path, readable=False)

BODIES = """\b
BODY is a mesh or CAD file, or disk, square, ball, cube, rectangle:A,B, ellipse:A,B,
ellipsoid:A,B,C or egg:A,B. Lengths are in the body's own units."""


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def flag(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, help=text)


def by_name(items: tuple[str, ...], count: int = 1) -> dict[str, Any]:
    """Read NAME=NUMBER pairs, with commas between several numbers. A name may hold anything."""
    values: dict[str, Any] = {}
    for item in items:
        name, _, text = item.rpartition("=")
        try:
            numbers = tuple(map(float, text.split(",")))
        except ValueError:
            numbers = ()
        if not name or len(numbers) != count:
            pattern = ",".join(["NUMBER"] * count)
            raise click.BadParameter(f"write {item!r} as NAME={pattern}, with a decimal point.")
        value = numbers if count > 1 else numbers[0]
        if values.setdefault(name, value) != value:
            raise click.BadParameter(f"{name!r} is given two values.")
    return values


def _spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


def of(option: Option, **more: Any) -> Decorator:
    """The flag for one of the library's options. The library checks it, and knows its default."""
    kind, text = option.kind, option.help
    flags = [_spelled(name) for name in option.names]
    more = {"metavar": option.metavar} | more
    if isinstance(kind, Switch):
        flags = [f"{flags[0]}/--no-{flags[0][2:]}"] if option.default else flags
        more |= {"is_flag": True, "default": None}
    elif isinstance(kind, Choice):
        more["metavar"] = f"[{'|'.join(kind.names)}]"
    elif isinstance(kind, Names | ByName):
        more["multiple"] = True
        if isinstance(kind, ByName):
            more["callback"] = lambda _, __, items: by_name(items, kind.count)
    elif isinstance(kind, FractionOrSwitch):
        more |= {"type": float, "is_flag": False, "flag_value": kind.usual}
    elif not isinstance(kind, Name):
        more["type"] = int if isinstance(kind, Whole) else float
    if option.default or (option.default == 0 and isinstance(kind, Whole)):
        shown = {float: "{:g}", bool: "on"}.get(type(option.default), "{}").format(option.default)
        text += f"  [default: {shown}]"
    more.setdefault("help", text)
    return click.option(*flags, option.name, **more)


def all_of(*options: Option) -> Decorator:
    return together(*map(of, options))


body = together(
    click.argument("body"),
    all_of(SIZE, TOL, AXISYMMETRIC),
    click.option("--axis", type=click.Choice(["x", "y"]), help="The axis of a body of revolution."),
    of(CRACKS),
)
conditions = all_of(*problem_options())
search = all_of(STARTS, SEED)
method = all_of(METHOD, MAX_ITERATIONS, *FLOW_OPTIONS)

extras = together(
    flag("--cooling", "Add the cooling curves under this layer and under the uniform one."),
    flag("--check-3d", "Check an axisymmetric answer by solving again in full 3D."),
)

imperial = flag("--imperial", "Print inches, °F and Btu. JSON and other data stay metric.")

checkpoints = together(
    flag("--resume", "Continue from the checkpoint in the --out folder, if there is one."),
    of(EVERY),
)

output = together(
    click.option("--out", type=FOLDER, metavar="DIR", help="Save results and pictures here."),
    flag("--overwrite", "Replace what an earlier run saved there."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and no summary."),
    flag("--quiet", "Show no progress."),
    click.option(
        "--petsc", metavar="OPTIONS", help="Options for PETSc, such as '-insulate_ksp_view'."
    ),
)


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The library's keywords, for the options that were given."""
    given = {key: value for key, value in options.items() if value not in (None, (), {})}
    if axis := given.pop("axis", None):
        given["axisymmetric"] = axis
    flow = {key: given.pop(key) for key in (option.name for option in FLOW_OPTIONS) if key in given}
    if given.get("method") == "flow":
        given["method"] = Flow(**flow)
    elif flow:
        raise InputError(f"--{next(iter(flow))} belongs to the flow: add --method flow")
    return given
