"""A table and its figure."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from insulate.io.results.exports import write_rows
from insulate.io.results.folder import staged
from insulate.report.layout import aligned
from insulate.runtime.parallel import Comm, on_root


@dataclass
class Exhibit:
    """What one experiment yields. ``name`` names its files, and ``remark`` follows its table."""

    name: str
    title: str
    rows: list[dict[str, Any]]
    remark: str
    draw: Callable[[], bytes]
    """Gives the figure's PNG file. It runs on rank 0."""

    def __str__(self) -> str:
        header = list(dict.fromkeys(key for row in self.rows for key in row))
        grid = [[_cell(row.get(key, "")) for key in header] for row in self.rows]
        titles = [key.replace("_", " ") for key in header]
        return f"{self.title}\n{aligned([titles, *grid])}\n{self.remark}"

    def save(self, folder: Path, comm: Comm) -> None:
        """The table is in place before the figure is drawn. Collective."""
        with staged(folder, comm) as scratch:
            on_root(comm, lambda: write_rows(scratch / f"{self.name}.csv", self.rows))
        with staged(folder, comm) as scratch:
            on_root(comm, lambda: (scratch / f"{self.name}.png").write_bytes(self.draw()))


def _cell(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
