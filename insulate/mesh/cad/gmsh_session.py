"""A gmsh session, for a job of `runtime.isolation`: there it has its process to itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from insulate.errors import InputError, SetupError
from insulate.mesh.raw import RawMesh
from insulate.runtime.environment import GMSH_REMEDY, GMSH_UPGRADE, OLDEST_GMSH, release

SIMPLEX = {1: 1, 2: 2, 3: 4}  # gmsh's element type, by dimension


class Gmsh:
    """The gmsh module, with ``set`` for options of either type."""

    def __init__(self, module: Any) -> None:
        self._module = module

    def set(self, name: str, value: float | str) -> None:
        option = self._module.option
        (option.setString if isinstance(value, str) else option.setNumber)(name, value)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


def import_gmsh() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise SetupError(f"gmsh cannot be loaded ({error}). {GMSH_REMEDY}") from None
    if release(gmsh.__version__) < OLDEST_GMSH:
        raise SetupError(f"gmsh {gmsh.__version__} is too old: {GMSH_UPGRADE}")
    return gmsh


@contextmanager
def gmsh_model(subject: str = "gmsh reports") -> Iterator[Gmsh]:
    """Open an empty model. gmsh's errors become an `InputError` that starts with ``subject``.

    gmsh is finalised afterwards, since it meshes nothing more after an error.
    """
    module = import_gmsh()
    module.initialize(readConfigFiles=False, interruptible=False)
    gmsh = Gmsh(module)
    gmsh.set("General.Terminal", 0)
    gmsh.set("General.NumThreads", 1)  # more would make the mesh differ from run to run
    module.model.add("insulate")
    try:
        with reported(subject):
            yield gmsh
    finally:
        module.finalize()


@contextmanager
def reported(subject: str = "gmsh reports") -> Iterator[None]:
    """Turn an error of gmsh's into an `InputError` that starts with ``subject``."""
    try:
        yield
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the bare class, and nothing else does
            raise
        raise InputError(f"{subject}: {error}") from None


def simplices(gmsh: Gmsh, dim: int, in_space: bool = False) -> RawMesh:
    """The model's linear simplices. Cells and facets carry the tags of their gmsh entities.

    The points of triangles have two coordinates, unless they are asked for ``in_space``.
    """
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    number = np.zeros(int(tags.max(initial=0)) + 1, dtype=np.int64)
    number[tags] = np.arange(len(tags))

    def elements(dim: int) -> tuple[np.ndarray, np.ndarray]:
        entities = [tag for _, tag in gmsh.model.getEntities(dim)]
        blocks = [gmsh.model.mesh.getElementsByType(SIMPLEX[dim], tag)[1] for tag in entities]
        nodes = np.concatenate([np.empty(0, np.int64), *blocks], dtype=np.int64, casting="unsafe")
        sizes = [len(block) // (dim + 1) for block in blocks]
        return number[nodes].reshape(-1, dim + 1), np.repeat(entities, sizes).astype(np.int32)

    cells, cell_tags = elements(dim)
    if not len(cells):
        raise InputError("gmsh made no cells")
    points = coordinates.reshape(-1, 3)[:, : 3 if in_space else dim]
    return RawMesh(points, cells, cell_tags, *elements(dim - 1))
