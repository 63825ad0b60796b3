"""The failures that a caller can expect. Each is raised on every rank."""

import copy
import difflib
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple, Self


class InsulateError(Exception):
    """An expected failure, with a message written for the user. It is raised on every rank."""

    def reworded(self, message: str) -> Self:
        """A copy with the same fields and another message."""
        error = copy.copy(self)
        error.args = (message,)
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies, and those sent to other ranks, keep their fields whatever ``__init__`` takes."""
        return type(self).__new__, (type(self),), {"args": self.args, **vars(self)}


class InputError(InsulateError, ValueError):
    """The body, a file or an option cannot be used."""


class Key(NamedTuple):
    """An option, and the surface or region that it was given for."""

    option: str
    name: str | None = None

    def __str__(self) -> str:
        return self.option if self.name is None else f"{self.option}[{self.name!r}]"


class Conflict(InputError):
    """Options that have no answer together. The ``template`` has a ``{}`` for each of the facts.

    A fact is a `Key`, a list of keys, or anything that prints. A case spells the keys its own way.
    """

    def __init__(self, template: str, *facts: Any) -> None:
        self.template, self.facts = template, facts
        super().__init__(self.spelled(str))

    def spelled(self, spell: Callable[[Any], str]) -> str:
        lists = (fact if isinstance(fact, list) else [fact] for fact in self.facts)
        return self.template.format(*(", ".join(dict.fromkeys(map(spell, each))) for each in lists))


class MeshTooLarge(InputError):
    """A mesh of the edge length ``size`` does not fit in memory. Both amounts are in bytes."""

    def __init__(self, size: float, vertices: float, dim: int, needed: float, memory: float):
        self.size, self.vertices, self.needed, self.memory = size, vertices, needed, memory
        self.suggested_size = 1.1 * size * (needed / memory) ** (1 / dim)
        super().__init__(
            f"size {size:g} needs about {vertices:.2g} vertices and {needed / 1e9:.3g} GB of "
            f"memory, and there are {memory / 1e9:.3g} GB. Try a size of "
            f"{self.suggested_size:.2g} or more."
        )


class SetupError(InsulateError, RuntimeError):
    """The installation lacks something: a library, a compiler, a way to render."""


class ConvergenceError(InsulateError, RuntimeError):
    """A solver stopped short of its tolerance. ``result`` holds the best so far."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class CheckFailed(InsulateError, RuntimeError):
    """An answer failed its own ``check``, with the figure ``found`` in place of ``expected``.

    Both figures are in the model's units. There is no result.
    """

    def __init__(self, check: str, fault: str, found: float, expected: float) -> None:
        self.check, self.found, self.expected = check, found, expected
        super().__init__(
            f"the answer failed its check of the {check}, and is withheld: {fault}. This is a "
            "fault of the program or of the mesh. Try another mesh size, and report the case."
        )


class Interrupted(InsulateError):
    """SIGTERM arrived, and the run stopped. Any checkpoint is whole."""


def require_positive(name: str, value: Any, *, or_zero: bool = False) -> None:
    """Refuse anything but a finite number above zero."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        wanted = "a finite number, zero or more" if or_zero else "a positive, finite number"
        raise InputError(f"{name} must be {wanted}, not {value!r}")


def require_finite(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")


def require_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices."""
    choices = list(choices)
    close = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:60]) + (f" and {len(choices) - 60} more" if choices[60:] else "")
    offer = f"The choices are: {listed}." if choices else "There are none to choose from."
    return InputError(f"unknown {kind} {name!r}.{hint} {offer}")


def damaged(evidence: str) -> InputError:
    """The error for a file that breaks the rules of its format."""
    return InputError(f"the file is cut off or damaged: {evidence}")
