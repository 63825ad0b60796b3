"""The keys of a case that conditions make for themselves, from their ``quantities``."""

import inspect
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, create_model

from insulate.case import values
from insulate.case.values import Section, Surface
from insulate.model.conditions import CONDITIONS, Condition, ConductivityLaw, SurfaceCondition


def quantities(types: Mapping[str, str], optional: list[str]) -> Any:
    """The type of a dict of quantities. The first may stand alone, without its key."""
    keys: dict[str, Any] = {
        key: (getattr(values, name), None if key in optional else ...)
        for key, name in types.items()
    }
    table = create_model("Quantities", __base__=Section, **keys)
    keyed = BeforeValidator(lambda v: v if isinstance(v, Mapping) else {next(iter(types)): v})
    # A plain dict in the end, since a class that is made here cannot be sent to other ranks.
    return Annotated[
        table, keyed, AfterValidator(lambda checked: checked.model_dump(exclude_none=True))
    ]


def quantities_of(kind: type[Condition]) -> Any:
    arguments = inspect.signature(kind.in_model_units).parameters.values()
    optional = [each.name for each in arguments if each.default is not each.empty]
    return quantities(kind.quantities, optional)


def by_surface(entry: Any, first: str) -> Any:
    """The type of a key that gives each of some surfaces an entry, whose first key this is."""
    as_tables = BeforeValidator(lambda given: values.by_surface(given, first))
    return Annotated[dict[Surface, entry], as_tables]


def surface_key(kind: type[Condition]) -> tuple[Any, Any]:
    """The type and the default of a surface condition's key: names, or its quantities by name."""
    if not kind.quantities:
        return values.Surfaces, ()
    return by_surface(quantities_of(kind), next(iter(kind.quantities))), {}


def _keys_of(base: type[Condition]) -> dict[str, type[Condition]]:
    """The conditions of this kind that make their own keys."""
    kinds = [kind for kind in CONDITIONS if issubclass(kind, base) and kind.case_key is None]
    return {key: kind for kind in kinds for key in kind.option.names}


SURFACE_KEYS = _keys_of(SurfaceCondition)
"""The keys of ``[surfaces]`` that are conditions."""
LAW_KEYS = _keys_of(ConductivityLaw)
"""The keys of ``[material]``, ``[regions.NAME]`` and ``[insulant]`` that are laws."""
