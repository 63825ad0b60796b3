"""From a file of any format to a mesh of simplices, on one rank."""

from pathlib import Path

from insulate.io import formats
from insulate.io.files import naming, require_file
from insulate.mesh.cad.tetrahedralise import fill
from insulate.mesh.memory import Budget
from insulate.mesh.raw import Reading


def read_file(path: Path, size: float | None, budget: Budget) -> Reading:
    """Read a body as triangles or tetrahedra, on one rank.

    Geometry and closed surfaces are meshed with edges of length ``size``. A mesh is taken as it is.
    """
    with naming(path):
        require_file(path)
        reading = formats.read(path, size, budget)
        if reading.raw.cells.shape[1] == reading.raw.points.shape[1]:  # triangles in space
            return fill(reading.raw, size, budget)
        return reading
