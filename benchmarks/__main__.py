"""Measure, keep the results, and write the tables and plots of docs/performance.md."""

import json
import os
import platform
import re
import subprocess
import tempfile
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import click
import psutil

from benchmarks import plots, tables
from benchmarks.parts import PARTS, ROOT, Bench, Record

RESULTS = ROOT / "benchmarks" / "results.json"
PAGE = ROOT / "docs" / "performance.md"
_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path)
_LIST = "\n".join(f"{name}: {part.__doc__}" for name, part in PARTS.items())


@click.command(epilog=f"\b\n{_LIST}\n\nExample: python -m benchmarks units ranks")
@click.argument("names", nargs=-1, type=click.Choice(list(PARTS)), metavar="[PART]...")
@click.option("--quick", is_flag=True, help="Small meshes. Print the tables, and keep nothing.")
@click.option("--report", is_flag=True, help="Measure nothing; write the page from kept results.")
@click.option(
    "--cad",
    multiple=True,
    type=_FILE,
    help="A STEP file for the part `cad`, beside our own.",
)
@click.option(
    "--prove",
    multiple=True,
    type=(_FILE, float),
    metavar="FILE MASS",
    help="A body for the part `proof`, beside the paper's and the L-shape.",
)
@click.option(
    "--coat",
    multiple=True,
    type=(_FILE, float),
    metavar="FILE MM",
    help="A CAD file for the part `piping`, and the thickness of its coat.",
)
def main(
    names: tuple[str, ...],
    quick: bool,
    report: bool,
    cad: tuple[Path, ...],
    prove: tuple[tuple[Path, float], ...],
    coat: tuple[tuple[Path, float], ...],
) -> None:
    """Run these parts, or all, on an idle machine. Other parts keep their last results."""
    results = {} if quick or not RESULTS.exists() else json.loads(RESULTS.read_text())
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), quick, cad, prove, coat)
        failed = [] if report else _measure(names or tuple(PARTS), bench, results)
    sections = tables.sections(results)
    click.echo("\n\n".join(sections.values()))
    if not quick:
        PAGE.write_text(tables.fill(PAGE.read_text(encoding="utf-8"), sections), encoding="utf-8")
        plots.draw(results, PAGE.parent / "images")
    if failed:
        raise click.ClickException(f"these parts failed: {', '.join(failed)}")


def _measure(names: tuple[str, ...], bench: Bench, results: Record) -> list[str]:
    """Add each part to the results as it ends. Returns those that failed."""
    failed, libraries = [], bench.libraries
    for name in names:
        if name == "hypre" and not libraries["hypre"]:
            click.echo("hypre: skipped, since this PETSc has none", err=True)
            continue
        if name in ("cad", "box") and not find_spec("ngsolve"):
            click.echo(f"{name}: skipped, since the `ngsolve` extra is not installed", err=True)
            continue
        click.echo(f"{name}: {PARTS[name].__doc__}", err=True)
        # Background services stay below 30%, and one busy core of two does not.
        busy = "; the machine was busy" if psutil.cpu_percent(interval=1) > 30 else ""
        began = time.perf_counter()
        try:
            measured = PARTS[name](bench)
        except subprocess.CalledProcessError:
            failed.append(name)
            continue
        results[name] = {
            "machine": f"{_hardware()}; {libraries['versions']}{busy}",
            "seconds": time.perf_counter() - began,
            "measured": measured,
        }
        if not bench.quick:
            RESULTS.write_text(json.dumps(results, indent=1) + "\n")
    return failed


def _hardware() -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return f"{processor}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB"


if __name__ == "__main__":
    main()
