"""The commands about the layer on a given body."""

import math
from typing import Any

import click

from insulate.cli import options
from insulate.cli.session import compute
from insulate.model.insulation import MASS
from insulate.settings import METHOD, PROVE, RATE, TARGET, UNIFORM

_MOST_MASSES = 100_000  # a larger count is a slip, and its list alone could fill the memory


@click.command(epilog=options.BODIES)
@options.all_of(MASS, RATE, TARGET, UNIFORM)
@options.together(options.body, options.conditions, options.search, options.method)
@options.together(options.of(PROVE), options.extras, options.output, options.checkpoints)
def solve(**given: Any) -> None:
    """Find the best layer for a body.

    \b
    Examples:
      insulate solve ball --mass 5
      insulate solve disk --mass 0.4 --tol 1e-6 --out results/disk
      insulate solve disk --mass 0.4 --prove
      insulate solve square --rate 10
      insulate solve square --mass 2 --film 0.05 --goal holding_time --end-temperature 0.5
    """
    if sum(given[key] is not None for key in ("mass", "rate", "target")) != 1:
        raise click.UsageError("give either --mass or --rate, or else --target.")
    if given["mass"] is not None:
        if given.pop("uniform"):
            raise click.UsageError("--uniform is for --rate and --target. Use `insulate evaluate`.")
        return compute("solve", given)
    if given.pop("prove") is not None:
        raise click.UsageError("--prove needs --mass. Find the mass first, and then prove that.")
    resume, every = given.pop("resume"), given.pop("checkpoint_every")
    if METHOD.check(given.pop("method") or METHOD.default) == "flow" or resume or every is not None:
        raise click.UsageError(
            f"--{'rate' if given['target'] is None else 'target'} cannot honour the flow, or "
            "checkpoints."
        )
    return compute("least_mass", given)


def _thickness(_: Any, __: Any, items: tuple[str, ...]) -> Any:
    if len(items) == 1 and "=" not in items[0]:
        try:
            return float(items[0])
        except ValueError:
            raise click.BadParameter(f"{items[0]!r} is no number.") from None
    return options.by_name(items)


@click.command(epilog=options.BODIES)
@options.of(MASS, help="The mass of a uniform layer, or the mass to scale a given layer to.")
@click.option(
    "--thickness",
    multiple=True,
    metavar="[SURFACE=]L",
    callback=_thickness,
    help="One thickness for the whole surface, or one for each surface that is not bare.",
)
@click.option("--layer", metavar="CSV", help="A file with columns x, y, (z) and thickness.")
@options.together(options.body, options.conditions, options.extras, options.output)
def evaluate(layer: str | None, **given: Any) -> None:
    """Find the decay rate under a layer that you give.

    \b
    Examples:
      insulate evaluate disk --mass 0.4
      insulate evaluate square --thickness left=0.1 --thickness top=0.2
      insulate evaluate disk --layer results/disk/thickness.csv
    """
    if layer is not None:
        if given["thickness"] != {}:
            raise click.UsageError("give either --thickness or --layer.")
        given["thickness"] = layer
    compute("evaluate", given)


def _masses(_: Any, __: Any, text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, count = text.split(":")
        low, high, steps = float(first), float(last), int(count) - 1
    except ValueError:
        raise click.BadParameter(f"write {text!r} as FIRST:LAST:COUNT, or as a list.") from None
    if not 1 <= steps < _MOST_MASSES:
        raise click.BadParameter(f"the count must be from 2 to {_MOST_MASSES:,}.")
    if not math.isfinite(high - low):
        return [low, high]
    return [float(f"{low + (high - low) * step / steps:.14g}") for step in range(steps + 1)]


@click.command(epilog=options.BODIES)
@click.option(
    "--mass",
    "masses",
    required=True,
    metavar="FIRST:LAST:COUNT",
    callback=_masses,
    help="Evenly spaced masses, or a list such as 0.4,0.9.",
)
@options.together(options.body, options.conditions, options.search, options.method)
@options.together(options.output, options.checkpoints)
def sweep(**given: Any) -> None:
    """Find the eigenvalue against the mass, and where a gap opens.

    \b
    Example:
      insulate sweep disk --mass 0.1:3:30 --out results/sweep
    """
    compute("sweep", given)
