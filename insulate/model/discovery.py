"""Finding the goals and the conditions, so that a new one needs only its own file."""

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from typing import Any

from insulate.errors import SetupError


def classes_in(
    package: str, attribute: str, name_of: Callable[[Any], str], order: Sequence[str]
) -> list[Any]:
    """The classes in a package's modules that set this attribute themselves.

    Those whose names are in ``order`` come first, and the others follow by name.
    """
    found: dict[str, type] = {}
    for entry in pkgutil.iter_modules(importlib.import_module(package).__path__):
        module = importlib.import_module(f"{package}.{entry.name}")
        for kind in vars(module).values():
            is_own = isinstance(kind, type) and kind.__module__ == module.__name__
            if is_own and attribute in vars(kind):
                first = found.setdefault(name := name_of(kind), kind)
                if first is not kind:
                    raise SetupError(f"{first.__module__} and {module.__name__} both add {name!r}")
    return [found[name] for name in (*order, *sorted(found.keys() - set(order)))]
