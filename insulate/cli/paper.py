"""The command that reproduces the paper."""

from typing import Any

import click

from insulate.cli import options
from insulate.cli.session import session

NAMES = ("disk", "square", "ball", "masses", "shapes", "ellipsoids", "convex")


@click.command()
@click.argument("name", type=click.Choice([*NAMES, "all"]), metavar="NAME")
@options.flag(
    "--full", "Run all of the paper's meshes, or more masses, and not only the quick ones."
)
@options.output
def paper(name: str, full: bool, **given: Any) -> None:
    """Print our results beside the paper's, and draw its figures.

    NAME is disk, square, ball, masses, shapes, ellipsoids, convex or all. The figures and tables go
    to the --out folder, or else to the first free one of paper-NAME, paper-NAME-2 and so on.

    \b
    Example:
      insulate paper disk --out results/paper
    """
    with session(given) as current:
        from insulate.paper import as_json, reproduce

        names = NAMES if name == "all" else (name,)
        exhibits = []
        for exhibit in reproduce(names, full, current.out, current.overwrite, f"paper-{name}"):
            exhibits.append(exhibit)
            if not current.as_json:
                current.say(f"{exhibit}\n")
        if current.as_json:
            current.say(as_json(exhibits))
