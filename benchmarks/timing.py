"""Repeated runs. Importing this starts no MPI, so a process that launches jobs may use it."""

from collections.abc import Callable
from typing import Any

Record = dict[str, Any]


def medians(repeats: int, **runs: Callable[[], Record]) -> Record:
    """Each run's median by time, with all its times. They take turns, to share any slow spell."""
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {name: middle([one[name] for one in rounds]) for name in runs}


def middle(runs: list[Record]) -> Record:
    ordered = sorted(runs, key=lambda run: run["seconds"])
    return ordered[len(runs) // 2] | {"all_seconds": [run["seconds"] for run in runs]}
