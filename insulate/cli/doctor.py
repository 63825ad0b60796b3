"""`insulate doctor`, which must run where FEniCSx does not load."""

import dataclasses
import json
import textwrap

import click

from insulate.doctor import Finding, examine
from insulate.runtime.environment import launcher_rank

_COLOURS = {"ok": "green", "warning": "yellow", "problem": "red"}


@click.command(short_help="Check the installation.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def doctor(as_json: bool) -> None:
    """Check the installation, and say how to mend what is wrong.

    Under mpirun or srun it checks that launcher. The exit status is 2 if a problem stands in the
    way of solving, and otherwise 0.

    \b
    Examples:
      insulate doctor
      mpirun -n 2 insulate doctor --json
    """
    findings = examine()
    if launcher_rank() > 0:
        return  # a failure here would make the launcher kill rank 0 before it has printed
    problems = sum(finding.status == "problem" for finding in findings)
    if as_json:
        checks = {finding.name: dataclasses.asdict(finding) for finding in findings}
        click.echo(json.dumps({"ok": not problems, "checks": checks}, indent=2))
    else:
        for finding in findings:
            _show(finding)
        click.echo(f"\nProblems to mend: {problems}." if problems else "\nReady to solve.")
    if problems:
        raise click.exceptions.Exit(2)


def _show(finding: Finding) -> None:
    lines = textwrap.wrap(finding.detail, 78, break_long_words=False, break_on_hyphens=False)
    lines += finding.remedy.splitlines()
    status = click.style(f"{finding.status:8}", fg=_COLOURS[finding.status])
    click.echo(f"{status} {finding.name:10} " + f"\n{'':20}".join(lines))
