"""What the library returns, with the ways to show, save and reopen it."""

import os
from pathlib import Path
from typing import Any

from mpi4py import MPI

from insulate.io.results import saving
from insulate.model.answer import Answer
from insulate.model.solution import SweepTable
from insulate.report import gallery, summary
from insulate.runtime.environment import entry_point
from insulate.runtime.parallel import Comm
from insulate.studies.check_3d import compare_in_3d


class _Returned:
    """What results and sweeps share."""

    # Inside the package a solution is frozen. What a caller holds is theirs to change.
    __setattr__ = object.__setattr__

    def __repr__(self) -> str:
        return summary.as_text(self)  # type: ignore[arg-type]

    def _repr_html_(self) -> str:
        return summary.as_html(self)  # type: ignore[arg-type]


class Result(_Returned, Answer):
    """A layer and its performance, as `solve`, `evaluate` and their kin return it.

    It prints as a summary, and shows as a table in a notebook. Its numbers are the same on every
    rank, and its methods are collective.
    """

    @entry_point
    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write the result, files for ParaView and CAD, pictures and a report.

        Args:
            folder: It is made if need be. `load` opens it again.
            overwrite: Replace an earlier result there. Other files always stay.

        Raises:
            InputError: The folder holds a result already, or cannot be written.
        """
        saving.save_solution(self, Path(folder), overwrite)
        gallery.draw_solution(self, Path(folder))  # last, since rendering may fail

    def plot(self, path: str | os.PathLike | None = None) -> None:
        """Show the layer in a notebook or a window, or write its picture.

        Args:
            path: A PNG, PDF, SVG or JPEG file, which is replaced if it exists.
        """
        from insulate.report import display

        display.show_solution(self, None if path is None else Path(path))

    @entry_point
    def cool(self) -> dict[str, list[float]]:
        """Solve the heat equation from an even temperature, under this layer and the uniform one.

        Returns:
            The ``time``, over three time constants or twice the goal's time; the share of the heat
            that is left under the ``layer`` and the ``uniform`` one; and the ``mean`` and the
            ``worst`` temperature, each with its ``uniform_`` twin. It is kept as `cooling`,
            for `save`.
        """
        if not self.problem.is_stepped:
            self.problem.require_linear("a cooling curve with no limit")
        curves = self.problem.insulation.cooling_curves(self)
        self.cooling = curves  # type: ignore[misc]
        return curves

    @entry_point
    def check_in_3d(self, tol: float = 1e-3) -> dict[str, Any]:
        """Solve an axisymmetric result's problem again in full 3D.

        Args:
            tol: The relative accuracy of both solves. A resolved coat is checked to about 1%.

        Returns:
            The ``eigenvalue`` in 3D, its relative ``difference``, and whether it ``agrees``. It is
            kept as `check_3d`.

        Raises:
            InputError: The result is not axisymmetric, or has a given layer or several materials.
        """
        check = compare_in_3d(self, tol)
        self.check_3d = check  # type: ignore[misc]
        return check


class Sweep(_Returned, SweepTable):
    """The best layer's performance at several masses, as `sweep` returns it.

    It prints as a table. Its methods are collective.
    """

    @entry_point
    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write the rows as JSON and as CSV, their plot and a report.

        Args:
            folder: It is made if need be. `load` opens it again.
            overwrite: Replace an earlier result there. Other files always stay.

        Raises:
            InputError: The folder holds a result already, or cannot be written.
        """
        saving.save_table(self, Path(folder), overwrite)
        gallery.draw_table(self, Path(folder))

    def plot(self, path: str | os.PathLike | None = None) -> None:
        """Show the goal's value against the mass, or write that picture.

        Args:
            path: A PNG, PDF, SVG or JPEG file, which is replaced if it exists.
        """
        from insulate.report import display

        display.show_table(self, None if path is None else Path(path))


def load(path: str | os.PathLike, *, comm: Comm = MPI.COMM_WORLD) -> Result | Sweep:
    """Reopen what this release or an earlier one saved, on any number of ranks. Collective.

    Args:
        path: The folder, or a file of the result in it.
        comm: The communicator to spread the mesh over.

    Returns:
        The `Result` or the `Sweep`, whole.

    Raises:
        InputError: There is no result, it is damaged, or a later release wrote it.
    """
    kind, contents = saving.load(Path(path), comm)
    return Sweep(**contents) if kind is SweepTable else Result(**contents)
