"""Reading a file of any format as a mesh of simplices, on one rank."""

from contextlib import suppress
from pathlib import Path

from insulate.errors import InputError
from insulate.io import formats
from insulate.io.files import naming, require_file
from insulate.mesh.cad.shell_union import united
from insulate.mesh.cad.tetrahedralise import fill
from insulate.mesh.memory import Budget
from insulate.mesh.raw import Reading
from insulate.runtime.isolation import SECONDS_PER_BYTE, isolated

_FEW_TRIANGLES = 100  # up to which joining the cells of solids that touch is quick, and is exact


def read_file(path: Path, size: float | None, budget: Budget, cracks: bool = False) -> Reading:
    """Read a body as triangles or tetrahedra, on one rank.

    Geometry and closed surfaces are meshed with edges of length ``size``. A mesh is taken as it is.
    The libraries that do so can crash or hang on a file, so they run in another process.
    """
    with naming(path):
        require_file(path)
        seconds = SECONDS_PER_BYTE * path.stat().st_size
        return isolated(_read, path, size, budget, cracks, who="its reader", extra_seconds=seconds)


def _read(path: Path, size: float | None, budget: Budget, cracks: bool) -> Reading:
    reading = formats.read(path, size, budget)
    if reading.raw.cells.shape[1] != reading.raw.points.shape[1]:  # it is no surface in space
        return reading
    if not cracks and len(reading.raw.cells) > _FEW_TRIANGLES:
        with suppress(InputError):  # the solids are then filled one by one, and joined after that
            if surface := isolated(united, reading.raw):
                return isolated(fill, surface, size, budget)
    return isolated(fill, reading.raw, size, budget)
