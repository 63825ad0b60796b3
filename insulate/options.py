"""What an option is: its default, its check and its help, which stand once.

The library, the command line and case files all read the same `Option`. Each is declared beside
what it sets: a condition's in its class, and a solver's in `insulate.settings`. This module and
those load without FEniCSx or NumPy.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from insulate.errors import InputError, require_finite, require_positive, require_whole, unknown

F = TypeVar("F")


def unwrapped(value: Any) -> Any:
    """The plain numbers of a DOLFINx ``Constant`` or a NumPy array. Anything else stays."""
    inner = getattr(value, "value", None) if hasattr(value, "ufl_shape") else value
    return inner.tolist() if inner is not None and hasattr(inner, "tolist") else value


class Kind:
    """The values that an option takes."""

    def check(self, value: Any, option: "Option") -> Any:
        """The value in its normal form, or an `InputError`."""
        raise NotImplementedError

    def split(self, value: Any) -> list[tuple]:
        """The entries of a value. Each is the arguments of one condition."""
        return [] if value is None else [(value,)]

    def join(self, entries: list[tuple]) -> Any:
        """The value that has these entries, which undoes `split`."""
        return entries[0][0] if entries else None


@dataclass(frozen=True)
class Number(Kind):
    """A finite number: above zero, unless it is ``signed``."""

    or_zero: bool = False
    signed: bool = False

    def check(self, value: Any, option: "Option") -> float:
        return self.checked(value, option.called)

    def checked(self, value: Any, called: str) -> float:
        value = unwrapped(value)
        if self.signed:
            require_finite(called, value)
        else:
            require_positive(called, value, or_zero=self.or_zero)
        return float(value)


@dataclass(frozen=True)
class Coefficient(Number):
    """A number or, in Python, a ``Constant``, a ``Function``, a UFL expression or a function."""

    takes_matrix: bool = False

    def checked(self, value: Any, called: str) -> Any:
        """A constant matrix becomes a tuple of its rows."""
        if callable(value := unwrapped(value)):  # as every UFL expression is
            return value
        if not (self.takes_matrix and hasattr(value, "__len__") and not isinstance(value, str)):
            return super().checked(value, called)
        try:
            rows = tuple(tuple(map(float, row)) for row in value)
        except (TypeError, ValueError):
            rows = ()
        if {len(rows), *map(len, rows)} not in ({2}, {3}):
            raise InputError(f"{called} must be a number or a square matrix, not {value!r}")
        return rows


def varies(value: Any) -> bool:
    """Whether a checked `Coefficient` is more than one number."""
    return callable(value) or isinstance(value, tuple)


@dataclass(frozen=True)
class Fraction(Number):
    """A number from ``least`` up to 1."""

    least: float = 0.0

    def check(self, value: Any, option: "Option") -> float:
        if not self.least <= (number := super().check(value, option)) < 1:
            least = f"{self.least:g}".replace("e-0", "e-")
            raise InputError(f"{option.called} must be at least {least} and below 1, not {value:g}")
        return number


@dataclass(frozen=True)
class FractionOrSwitch(Fraction):
    """A fraction, or else true for the ``usual`` one and false for none."""

    usual: float = 0.0

    def check(self, value: Any, option: "Option") -> Any:
        if isinstance(value, bool):
            return self.usual if value else None
        return super().check(value, option)


@dataclass(frozen=True)
class Whole(Kind):
    least: int
    most: int | None = None

    def check(self, value: Any, option: "Option") -> int:
        require_whole(option.called, value, self.least)
        if self.most is not None and value > self.most:
            raise InputError(f"{option.called} must be at most {self.most:,}, not {value:,}")
        return int(value)


@dataclass(frozen=True)
class Choice(Kind):
    names: Collection[str]

    def check(self, value: Any, option: "Option") -> str:
        if not isinstance(value, str) or value not in self.names:
            raise unknown(option.called, str(value), self.names)
        return value


class Switch(Kind):
    def check(self, value: Any, option: "Option") -> bool:
        return bool(value)


class Flag(Switch):
    """Whether there is a condition that has no numbers."""

    def split(self, value: Any) -> list[tuple]:
        return [()] * value

    def join(self, entries: list[tuple]) -> bool:
        return bool(entries)


class Name(Kind):
    """The name of one surface or region."""

    def check(self, value: Any, option: "Option") -> str:
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise InputError(f"{option.name} takes a name, not {value!r}")
        return str(value)


class Names(Kind):
    """The names of surfaces or regions. One name may stand alone."""

    def check(self, value: Any, option: "Option") -> tuple[str, ...]:
        if not isinstance(value, Iterable):
            raise InputError(f"{option.name} takes a list of names, not {value!r}")
        return (value,) if isinstance(value, str) else tuple(value)

    def split(self, value: Any) -> list[tuple]:
        return [(name,) for name in value]

    def join(self, entries: list[tuple]) -> tuple[str, ...]:
        return tuple(name for (name,) in entries)


@dataclass(frozen=True)
class ByName(Kind):
    """A number for each of some surfaces or regions, or a tuple of ``count`` numbers."""

    or_zero: bool = False
    signed: bool = False
    count: int = 1

    def check(self, value: Any, option: "Option") -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise InputError(f"{option.name} takes a mapping of names to numbers, not {value!r}")
        return {
            name: self._numbers(each, f"{option.called} of {name!r}")
            for name, each in value.items()
        }

    def _numbers(self, value: Any, called: str) -> float | tuple[float, ...]:
        number = Number(self.or_zero, self.signed)
        if self.count == 1:
            return number.checked(value, called)
        if not isinstance(value, list | tuple) or len(value) != self.count:
            raise InputError(f"{called} takes {self.count} numbers, not {value!r}")
        return tuple(number.checked(each, called) for each in value)

    def split(self, value: Any) -> list[tuple]:
        return [(name, *each) if self.count > 1 else (name, each) for name, each in value.items()]

    def join(self, entries: list[tuple]) -> dict[str, Any]:
        return {entry[0]: entry[1:] if self.count > 1 else entry[1] for entry in entries}


@dataclass(frozen=True)
class ByRegion(ByName):
    """A `Coefficient` for each of some regions, or one alone for the whole body."""

    takes_matrix: bool = False

    def check(self, value: Any, option: "Option") -> dict[str, Any]:
        kind = Coefficient(takes_matrix=self.takes_matrix)
        if not isinstance(value, Mapping):
            return {"all": kind.check(value, option)}
        return {
            name: kind.checked(each, f"{option.called} of {name!r}") for name, each in value.items()
        }


@dataclass(frozen=True)
class Record(Kind):
    """A named tuple, which a saved result holds as a list."""

    type: Callable[..., tuple]

    def check(self, value: Any, option: "Option") -> Any:
        return self.type(*(tuple(each) if isinstance(each, list) else each for each in value))


class RecordByName(Record):
    """A named tuple for each of some surfaces or regions."""

    def check(self, value: Any, option: "Option") -> dict[str, Any]:
        return {name: Record.check(self, each, option) for name, each in value.items()}

    def split(self, value: Any) -> list[tuple]:
        return list(value.items())

    def join(self, entries: list[tuple]) -> dict[str, Any]:
        return dict(entries)


@dataclass(frozen=True)
class Option:
    """A keyword of the library. With hyphens it is a flag, and in a case file a key."""

    name: str
    kind: Kind
    help: str
    default: Any = None
    metavar: str | None = None
    """What stands for the value in ``--help``."""
    noun: str | None = None
    """What messages call it, if not by its name."""
    alias: str | None = None
    """Another name that it answers to."""
    is_public: bool = True
    """Whether it is a keyword and a flag. If not, cases set it, and saved results hold it."""

    @property
    def names(self) -> list[str]:
        return [self.name, self.alias] if self.alias else [self.name]

    @property
    def called(self) -> str:
        return self.noun or self.name

    def check(self, value: Any) -> Any:
        """The value in its normal form, or an `InputError`. None passes if it is the default."""
        return None if value is None and self.default is None else self.require(value)

    def require(self, value: Any) -> Any:
        """The checked value of an option that cannot be left out."""
        return self.kind.check(value, self)

    def pick(self, given: Mapping[str, Any]) -> Any:
        """The checked value among some keywords. What is given under both names is joined."""
        values = [self.check(given[key]) for key in self.names if key in given]
        if len(values) == 1:
            return values[0]
        entries = [entry for value in values for entry in self.kind.split(value)]
        return self.kind.join(entries) if values else self.default


def of_cases(name: str, kind: Kind) -> Option:
    """The option of a condition that only a case can pose."""
    return Option(name, kind, "", kind.join([]), is_public=False)


def documenting(*options: Option) -> Callable[[F], F]:
    """Append the options' help to a docstring, so that it too stands once."""

    def entry(option: Option) -> str:
        text = option.help
        if isinstance(option.kind, Choice):
            text += f" One of {', '.join(f'``{name!r}``' for name in option.kind.names)}."
        elif isinstance(option.kind, ByRegion):
            text += " Give a dict, or one value for the whole body. A value may vary in space."
        elif isinstance(option.kind, Names | ByName):
            text += " Give a list of names." if isinstance(option.kind, Names) else " Give a dict."
        if option.alias:
            text += f" It is also called ``{option.alias}``."
        lines = textwrap.wrap(f"{option.name}: {text}", 88, subsequent_indent="    ")
        return textwrap.indent("\n".join(lines), "    ")

    def decorate(item: F) -> F:
        section = "\n".join(["Keyword Args:", *map(entry, options)])
        text = inspect.cleandoc(item.__doc__ or "")
        # It goes before the first of the sections that follow the arguments.
        later = re.search(r"^(Returns|Raises|Example):", text, re.MULTILINE)
        place = later.start() if later else len(text)
        item.__doc__ = f"{text[:place].rstrip()}\n\n{section}\n\n{text[place:]}"
        return item

    return decorate
