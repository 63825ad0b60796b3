"""The commands that show a body, or start from a case file or a saved result."""

from pathlib import Path
from typing import Any

import click

from insulate.cli import options
from insulate.cli.session import session
from insulate.settings import AXISYMMETRIC, CRACKS, SIZE


@click.command(epilog=options.BODIES)
@click.argument("body")
@options.of(SIZE)
@options.of(AXISYMMETRIC, help="Take a planar body as the profile of a body of revolution.")
@click.option("--axis", type=click.Choice(["x", "y"]), help="The axis of a body of revolution.")
@options.of(CRACKS)
@options.output
def inspect(**given: Any) -> None:
    """List a body's measures, regions and surfaces.

    With --out, write a page on which a click names a face, and a first case file.

    \b
    Example:
      insulate inspect meshes/tank.step --out results/tank
    """
    with session(given) as current:
        import insulate

        keywords = options.keywords(given)
        found = insulate.inspect(**keywords, out=current.out, overwrite=current.overwrite)
    current.report(found)


@click.command()
@click.argument("case", type=options.FOLDER)
@options.together(options.imperial, options.output, options.checkpoints)
def run(
    case: Path, imperial: bool, resume: bool, checkpoint_every: float | None, **given: Any
) -> None:
    """Run a case file, in physical units.

    \b
    Example:
      insulate run demos/tank.toml --out results/tank
    """
    with session(given) as current:
        from insulate import run_case

        outcome = run_case(
            case,
            out=current.out,
            overwrite=current.overwrite,
            resume=resume,
            checkpoint_every=checkpoint_every,
            imperial=imperial,
        )
    current.report(outcome)


@click.command()
@click.argument("result", type=options.FOLDER)
@options.flag("--cooling", "Add the cooling curve, from a solve in time.")
@options.output
def plot(result: Path, cooling: bool, **given: Any) -> None:
    """Draw the pictures and the report of a saved result.

    They go to the --out folder, or else replace those beside the result.

    \b
    Example:
      insulate plot results/disk --cooling
    """
    with session(given) as current:
        from insulate import Result, load
        from insulate.io.results.folder import check_folder
        from insulate.report import gallery
        from insulate.runtime import progress
        from insulate.runtime.parallel import from_root

        outcome = load(result)
        beside = from_root(current.comm, lambda: result if result.is_dir() else result.parent)
        folder = current.out or beside
        check_folder(folder, current.comm, current.overwrite or not current.out, gallery.PICTURES)
        if isinstance(outcome, Result):
            if cooling:
                outcome.cool()
            gallery.draw_solution(outcome, folder)
        elif cooling:
            raise click.UsageError("a sweep has no cooling curve.")
        else:
            gallery.draw_table(outcome, folder)
        progress.stage(current.comm, f"drew the pictures in {folder}, in place of any earlier ones")
    current.report(outcome)
