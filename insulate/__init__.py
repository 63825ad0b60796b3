"""Where a fixed amount of insulation should go, and what shape the body should have.

`__init__.pyi` lists the whole public interface, for editors and for this module alike. The names
load on first use, so that `insulate --help` and `insulate doctor` work even where FEniCSx does not.
"""

from typing import Any

import lazy_loader

from insulate import errors
from insulate.runtime import environment

__version__ = "0.1.0"

_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in __all__ and not hasattr(errors, name):
        environment.require_libraries()
    return _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
