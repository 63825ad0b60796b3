"""Where a fixed amount of insulation should go, and what shape the body should have.

The names here are the whole public interface. They load on first use, so that `insulate --help`
and `insulate doctor` work even where FEniCSx does not.
"""

from importlib import import_module
from typing import Any

from insulate.runtime import environment

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ("ConvergenceError", "InputError", "InsulateError", "Interrupted", "SetupError"),
    "mesh.body": ("Body",),
    "mesh.build": ("from_mesh",),
    "mesh.builtin": (
        "ball",
        "cube",
        "disk",
        "egg",
        "ellipse",
        "ellipsoid",
        "rectangle",
        "square",
    ),
    "mesh.paper_meshes": ("paper_disk", "paper_square"),
    "io.bodies": ("make_body",),
    "solvers.settings": ("Flow",),
    "io.results.checkpoint": ("Checkpoint",),
    "result": ("Result", "Sweep", "load"),
    "api.layers": ("evaluate", "least_mass", "solve", "sweep"),
    "api.shape_optimisation": ("optimise_shape", "taylor_test"),
    "case.running": ("run_case",),
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'insulate' has no attribute {name!r}")
    if _HOMES[name] != "errors":
        environment.require_libraries()
    return getattr(import_module(f"insulate.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
