"""The command that optimises the body."""

from typing import Any

import click

from insulate.cli import options
from insulate.cli.session import compute


@click.command(epilog=options.BODIES)
@options.number("--mass", "M", "Amount of insulation.", required=True)
@options.flag("--convex", "Keep a planar body, or a body of revolution, convex.")
@click.option(
    "--family",
    type=click.Choice(["ellipsoid", "egg"]),
    help="Search only among these bodies of revolution.",
)
@click.option(
    "--descent",
    type=click.Choice(["quasi-newton", "gradient"]),
    help="The gradient descent is the paper's.  [default: quasi-newton]",
)
@click.option("--max-steps", type=int, metavar="N", help="Of the shape descent.")
@options.together(options.body, options.conditions, options.search)
@options.together(options.extras, options.output, options.checkpoints)
def shape(**given: Any) -> None:
    """Find the best body of the same volume.

    \b
    Examples:
      insulate shape disk --mass 0.9 --out results/egg
      insulate shape ball --mass 5 --axisymmetric --convex
      insulate shape ball --mass 5 --family egg
    """
    compute("optimise_shape", given)
