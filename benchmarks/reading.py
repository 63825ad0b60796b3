"""What the check for inner faces adds to reading a mesh: ``python -m benchmarks.reading``."""

import tempfile
import time
from pathlib import Path

from mpi4py import MPI

import dolfinx

import insulate
from benchmarks.timing import Record
from insulate.mesh.joining.repair import joined


def inner_faces(divisions: int = 55, repeats: int = 3) -> Record:
    """The check's processor time over that of the rest of reading a cube from XDMF. Serial.

    55 divisions give a million tetrahedra. XDMF is the quickest to read, so its ratio is greatest.
    """
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, *[divisions] * 3)
    rounds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cube.xdmf"
        with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
            file.write_mesh(mesh)
        for _ in range(repeats):
            began = time.process_time()
            body = insulate.make_body(path, comm=mesh.comm)
            read = time.process_time()
            joined(body)
            check = time.process_time() - read
            rounds.append((check / (read - began - check), check, read - began - check))
    ratio, check, reading = sorted(rounds)[repeats // 2]
    return {"cells": body.num_cells, "ratio": ratio, "check": check, "reading": reading}


if __name__ == "__main__":
    print(inner_faces())
