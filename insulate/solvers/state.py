"""Where nested solvers note how far they are, so that a checkpoint can be written at any step."""

from typing import Any

import numpy as np

from insulate.mesh.body import Body


class Journal:
    """Keeps notes and saves none. `insulate.output.checkpoint` extends it with a file.

    Each solver owns one key of ``state`` (plain data) and some of ``fields`` (values at the owned
    vertices of the body that it works on). After a restart it takes its key from ``restored``.
    """

    def __init__(self) -> None:
        self.state: dict[str, Any] = {}
        self.fields: dict[str, np.ndarray] = {}
        self.restored: dict[str, Any] = {}
        self.body: Body | None = None
        """After a restart, the body that ``fields`` belong to."""

    def resume(self, key: str, **fresh: Any) -> dict[str, Any]:
        """The solver's notes: those restored, once, and ``fresh`` for any that the file lacks."""
        self.state[key] = fresh | self.restored.pop(key, {})
        return self.state[key]

    def close(self, key: str, *fields: str) -> None:
        del self.state[key]
        for name in fields:
            self.fields.pop(name, None)

    def mark(self, body: Body) -> None:
        """The notes are consistent now, and may be saved. Collective."""

    def aside(self, body: Body) -> "Journal":
        """A journal for work that is done again after a restart. It saves this one as it stands."""
        return _Aside(self, body)


class _Aside(Journal):
    def __init__(self, outer: Journal, body: Body) -> None:
        super().__init__()
        self._outer, self._outer_body = outer, body

    def mark(self, body: Body) -> None:
        self._outer.mark(self._outer_body)
