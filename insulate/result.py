"""What the library returns, with the ways to show, save and reopen it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from insulate.io.results import saving
from insulate.model.solution import Solution, Table
from insulate.report import gallery, summary
from insulate.runtime.environment import entry_point
from insulate.runtime.parallel import Comm
from insulate.solvers.bdf2 import cooling_curves
from insulate.studies.check_3d import compare_in_3d


class _Shown:
    def __repr__(self) -> str:
        return summary.as_text(self)  # type: ignore[arg-type]

    def _repr_html_(self) -> str:
        return summary.as_html(self)  # type: ignore[arg-type]


@dataclass(repr=False)
class Result(_Shown, Solution):
    """A layer and its performance. Its methods are collective."""

    @entry_point
    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write the result, files for ParaView and CAD, pictures and a report into a folder."""
        saving.save_solution(self, Path(folder), overwrite)
        gallery.draw_solution(self, Path(folder))  # last, since rendering may fail

    def plot(self, path: str | os.PathLike | None = None) -> None:
        """Show the layer in a notebook or a window, or write its picture to ``path``."""
        from insulate.report import display

        display.show_solution(self, None if path is None else Path(path))

    @entry_point
    def cool(self) -> dict[str, list[float]]:
        """Solve the heat equation in time, for this layer and the uniform one. Sets ``cooling``."""
        self.cooling = cooling_curves(self)
        return self.cooling

    @entry_point
    def check_in_3d(self, tol: float = 1e-3) -> dict[str, Any]:
        """Solve an axisymmetric result's problem again in full 3D. Sets ``check_3d``."""
        self.check_3d = compare_in_3d(self, tol)
        return self.check_3d


@dataclass(repr=False)
class Sweep(_Shown, Table):
    """The best layer's performance at several masses. Its methods are collective."""

    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write the rows as JSON and as CSV, and their plot, into a folder."""
        saving.save_table(self, Path(folder), overwrite)
        gallery.draw_table(self, Path(folder))

    def plot(self, path: str | os.PathLike | None = None) -> None:
        """Show the eigenvalue against the mass, or write that picture to ``path``."""
        from insulate.report import display

        display.show_table(self, None if path is None else Path(path))


def load(path: str | os.PathLike, *, comm: Comm = MPI.COMM_WORLD) -> Result | Sweep:
    """Reopen a saved result or sweep, from its folder, on any number of ranks. Collective."""
    kind, contents = saving.load(Path(path), comm)
    return Sweep(**contents) if kind is Table else Result(**contents)
