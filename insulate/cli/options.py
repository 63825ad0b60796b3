"""The options that several commands share, and their translation into the library's keywords."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from insulate.errors import InputError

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


def number(name: str, metavar: str, text: str, **more: Any) -> Decorator:
    return click.option(name, type=float, metavar=metavar, help=text, **more)


def flag(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, help=text)


def by_name(items: tuple[str, ...]) -> dict[str, float]:
    """Read NAME=NUMBER pairs. A name may hold any character."""
    values: dict[str, float] = {}
    for item in items:
        name, _, text = item.rpartition("=")
        try:
            value = float(text)
        except ValueError:
            name = ""
        if not name:
            raise click.BadParameter(f"write {item!r} as NAME=NUMBER, with a decimal point.")
        if values.setdefault(name, value) != value:
            raise click.BadParameter(f"{name!r} is given two values.")
    return values


def _pairs(name: str, metavar: str, text: str) -> Decorator:
    return click.option(
        name, multiple=True, metavar=metavar, help=text, callback=lambda _, __, got: by_name(got)
    )


body = together(
    click.argument("body"),
    number("--size", "H", "Edge length to mesh at, or to refine a mesh to."),
    number("--tol", "T", "Refine until the eigenvalue's relative error is below this."),
    flag("--axisymmetric", "Solve on the profile of a body of revolution."),
    click.option("--axis", type=click.Choice(["x", "y"]), help="The axis of that profile."),
)

conditions = together(
    number("--min-thickness", "L", "Least thickness of the layer."),
    number("--max-thickness", "L", "Greatest thickness of the layer."),
    number("--film", "R", "Resistance of an outer film."),
    number("--source", "F", "Heat supplied per volume: keep the body warmest instead."),
    click.option("--bare", multiple=True, metavar="SURFACE", help="A surface that stays bare."),
    click.option("--insulated", multiple=True, metavar="SURFACE", help="One that no heat crosses."),
    _pairs("--fixed", "SURFACE=L", "One that already carries a layer."),
    _pairs("--conductivity", "REGION=K", "Conductivity of a region, where it is not 1."),
    _pairs("--capacity", "REGION=C", "Heat capacity of a region, where it is not 1."),
)

search = together(
    click.option(
        "--starts", type=int, metavar="N", help="Starts to search from; 1 is one descent."
    ),
    click.option("--seed", type=int, metavar="N", help="Chooses the starts.  [default: 0]"),
)

method = together(
    click.option(
        "--method",
        type=click.Choice(["active-set", "flow"]),
        help="The flow is the paper's.  [default: active-set]",
    ),
    click.option("--max-iterations", type=int, metavar="N", help="Of each descent or flow."),
    number("--epsilon", "E", "The flow's regularisation.  [default: h/10]"),
    number("--step", "TAU", "The flow's step size.  [default: 1]"),
    number("--stop", "E", "The flow stops below this speed.  [default: h/10]"),
    click.option("--metric", type=click.Choice(["l2", "h1"]), help="The flow's.  [default: l2]"),
)

extras = together(
    flag("--cooling", "Also solve in time, for this layer and the uniform one."),
    flag("--check-3d", "Check an axisymmetric answer by a solve in full 3D."),
)

resume = flag("--resume", "Continue from the checkpoint in the --out folder, if there is one.")
checkpoints = together(
    resume, number("--checkpoint-every", "S", "Seconds between checkpoints.  [default: 60]")
)

output = together(
    click.option("--out", type=FOLDER, metavar="DIR", help="Save results and pictures here."),
    flag("--overwrite", "Replace what an earlier run saved there."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and no summary."),
    flag("--quiet", "Show no progress."),
    click.option("--petsc", metavar="OPTIONS", help="Such as '-insulate_pc_type hypre'."),
)


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The library's keywords, for the options that were given."""
    from insulate import Flow

    given = {key: value for key, value in options.items() if value not in (None, (), {})}
    if axis := given.pop("axis", None):
        given["axisymmetric"] = axis
    flow = {key: given.pop(key) for key in ("epsilon", "step", "stop", "metric") if key in given}
    if given.get("method") == "flow":
        given["method"] = Flow(**flow)
    elif flow:
        raise InputError(f"--{next(iter(flow))} belongs to the flow: add --method flow")
    return given
