"""Solvers' states as JSON and vertex fields, and back again."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from insulate.checkpointer import S

_FIELD = "$field"


def field_reference(name: str) -> dict[str, str]:
    """What stands in the JSON for an array, which is saved as the field of this name."""
    return {_FIELD: name}


def encoded(value: Any, path: str, arrays: dict[str, np.ndarray]) -> Any:
    """Plain data. Arrays go into ``arrays``, each named by its path through the state."""
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return field_reference(path)
    if is_dataclass(value):
        value = {item.name: getattr(value, item.name) for item in fields(value)}
    if isinstance(value, dict):
        return {key: encoded(item, f"{path}.{key}", arrays) for key, item in value.items()}
    if isinstance(value, list):
        return [encoded(item, f"{path}.{index}", arrays) for index, item in enumerate(value)]
    return value


def decoded(kind: type[S], data: Any, arrays: dict[str, np.ndarray]) -> S:
    """The state that was `encoded`. Other data raises `ValueError` or `KeyError`."""
    from pydantic import ConfigDict, TypeAdapter  # slow to load, and needed only to resume

    def with_arrays(value: Any) -> Any:
        if isinstance(value, list):
            return [with_arrays(item) for item in value]
        if not isinstance(value, dict):
            return value
        if _FIELD in value:
            return arrays[value[_FIELD]]
        return {key: with_arrays(item) for key, item in value.items()}

    # pydantic takes a configuration for a container, and not for a plain dataclass itself.
    adapter = TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
    return adapter.validate_python([with_arrays(data)])[0]
