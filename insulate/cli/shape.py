"""The command that optimises the body."""

from typing import Any

import click

from insulate.cli import options
from insulate.cli.session import compute
from insulate.model.insulation import MASS
from insulate.settings import CONVEX, DESCENT, FAMILY, MAX_STEPS


@click.command(epilog=options.BODIES)
@options.of(MASS, required=True)
@options.all_of(CONVEX, FAMILY, DESCENT, MAX_STEPS)
@options.together(options.body, options.conditions, options.search)
@options.together(options.extras, options.output, options.checkpoints)
def shape(**given: Any) -> None:
    """Find the best body of the same volume.

    \b
    Examples:
      insulate shape disk --mass 0.9 --out results/egg
      insulate shape ball --mass 5 --convex
      insulate shape ball --mass 5 --family egg
    """
    compute("optimise_shape", given)
