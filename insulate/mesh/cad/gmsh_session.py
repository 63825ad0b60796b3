"""A gmsh model that is private, quiet and always cleaned up."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from insulate.errors import InputError, SetupError
from insulate.mesh.raw import RawMesh
from insulate.runtime.environment import GMSH_REMEDY

SIMPLEX = {1: 1, 2: 2, 3: 4}  # gmsh's element type, by dimension


class _Restoring:
    """Stands in for ``gmsh.option``, and remembers what it changed."""

    def __init__(self, option: Any) -> None:
        self._option = option
        self._before: dict[str, float | str] = {}

    def set(self, name: str, value: float | str) -> None:
        if name not in self._before:
            read = self._option.getString if isinstance(value, str) else self._option.getNumber
            self._before[name] = read(name)
        (self._option.setString if isinstance(value, str) else self._option.setNumber)(name, value)

    def restore(self) -> None:
        for name, value in self._before.items():
            self.set(name, value)


class Gmsh:
    """The gmsh module, with ``set`` for options that are put back when the model closes."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.options = _Restoring(module.option)
        self.set = self.options.set

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


def import_gmsh() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise SetupError(f"gmsh cannot be loaded ({error}). {GMSH_REMEDY}") from None
    return gmsh


@contextmanager
def gmsh_model(subject: str) -> Iterator[Gmsh]:
    """Open an empty model. gmsh's errors become an `InputError` that starts with ``subject``.

    gmsh is finalised afterwards, since it meshes nothing more after an error. A caller's own
    gmsh session is left open, with its model and options.
    """
    module = import_gmsh()
    borrowed = module.isInitialized()
    if borrowed:
        previous = module.model.getCurrent()
    else:
        module.initialize(readConfigFiles=False, interruptible=False)
    gmsh = Gmsh(module)
    gmsh.set("General.Terminal", 0)
    gmsh.set("General.NumThreads", 1)  # more would make the mesh differ from run to run
    module.model.add("insulate")
    try:
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the bare class, and nothing else does
            raise
        raise InputError(f"{subject}: {error}") from None
    finally:
        if borrowed:
            module.model.remove()
            module.model.setCurrent(previous)
            gmsh.options.restore()
        else:
            module.finalize()


def generate(gmsh: Gmsh, dim: int, size: float) -> None:
    """Mesh the model with simplices of one edge length."""
    gmsh.set("Mesh.MeshSizeMin", size)
    gmsh.set("Mesh.MeshSizeMax", size)
    gmsh.set("Mesh.Algorithm3D", 10)
    gmsh.model.mesh.generate(dim)


def simplices(gmsh: Gmsh, dim: int) -> RawMesh:
    """The model's linear simplices. Cells and facets carry the tags of their gmsh entities."""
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
    return RawMesh(coordinates.reshape(-1, 3)[:, :dim], cells, cell_tags, *elements(dim - 1))
