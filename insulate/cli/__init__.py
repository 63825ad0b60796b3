"""The command line: parse, call the library, print. FEniCSx loads only once a command runs."""

import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

from insulate import __version__
from insulate.cli import files, layers, paper, pipe, shape
from insulate.cli.doctor import doctor
from insulate.errors import CheckFailed, ConvergenceError, InsulateError, Interrupted
from insulate.runtime import environment

BAD_INPUT, NOT_CONVERGED, CHECK_FAILED, INTERRUPTED, TERMINATED = 2, 3, 4, 130, 143


@click.group(
    commands=[
        layers.solve,
        layers.evaluate,
        layers.sweep,
        shape.shape,
        files.inspect,
        files.run,
        pipe.pipe,
        pipe.materials,
        files.plot,
        paper.paper,
        doctor,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    invoke_without_command=True,
)
@click.version_option(__version__, prog_name="insulate")
@click.pass_context
def insulate(context: click.Context) -> None:
    """Where a fixed amount of insulation should go, and what shape the body should have.

    \b
    Examples:
      insulate solve ball --mass 5
      mpirun -n 2 insulate solve tank.step --mass 2e6 --size 20 --out results/tank

    The exit status is 0 when done, 2 for bad input, 3 when a solver did not converge, and 4 when
    the answer failed one of its own checks.
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    environment.default_to_one_thread()
    try:
        status = insulate.main(arguments, prog_name="insulate", standalone_mode=False)
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f" See `{context.command_path} --help`." if context else ""
        _fail(f"error: {error.format_message()}{hint}", BAD_INPUT)
    except ConvergenceError as error:
        _fail(f"not converged: {error}", NOT_CONVERGED)
    except CheckFailed as error:
        _fail(f"error: {error}", CHECK_FAILED)
    except Interrupted as error:
        _fail(str(error), TERMINATED)
    except InsulateError as error:
        _fail(f"error: {error}", BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        _abort("insulate: interrupted\n", INTERRUPTED)
    except MemoryError:
        _abort("insulate: error: out of memory. Use a larger --size or more nodes.\n", BAD_INPUT)
    except Exception:
        _abort(traceback.format_exc(), 1)
    sys.exit(status or 0)


def _fail(message: str, status: int) -> NoReturn:
    """End after an error that every rank has."""
    if environment.launcher_rank() == 0:
        click.echo(f"insulate: {message}", err=True)
    with suppress(ImportError, RuntimeError):  # a launcher may kill rank 0 once another has left
        from mpi4py import MPI

        MPI.COMM_WORLD.Barrier()
    sys.exit(status)


def _abort(message: str, status: int) -> NoReturn:
    """End after an error that other ranks may not have, and would wait on."""
    click.echo(message, err=True, nl=False)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Abort(status)
    sys.exit(status)
