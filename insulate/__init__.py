"""Where a fixed amount of insulation should go, and what shape the body should have.

The names here are the whole public interface. They load on first use, so that `insulate --help`
and `insulate doctor` work even where FEniCSx does not.
"""

from importlib import import_module
from typing import Any

from insulate import runtime

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ("ConvergenceError", "InputError", "InsulateError", "Interrupted", "SetupError"),
    "geometry.body": ("Body",),
    "geometry.build": ("from_mesh",),
    "geometry.builtin": (
        "ball",
        "cube",
        "disk",
        "egg",
        "ellipse",
        "ellipsoid",
        "rectangle",
        "square",
    ),
    "geometry.nested": ("paper_disk", "paper_square"),
    "geometry.sources": ("make_body",),
    "solvers.settings": ("Flow",),
    "output.checkpoint": ("Checkpoint",),
    "result": ("Result", "Sweep", "load"),
    "api.layers": ("evaluate", "least_mass", "solve", "sweep"),
    "api.shapes": ("optimise_shape", "taylor_test"),
    "case.running": ("run_case",),
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'insulate' has no attribute {name!r}")
    if _HOMES[name] != "errors":
        runtime.require_libraries()
    return getattr(import_module(f"insulate.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
