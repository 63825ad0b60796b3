"""Meshes of boxes and of cubes on a lattice, as plain arrays."""

from itertools import permutations

from mpi4py import MPI

import numpy as np

from insulate.mesh.body import Traits
from insulate.mesh.build import from_serial
from insulate.mesh.raw import RawMesh


def voxels(solid):
    """The unit squares or cubes where ``solid`` is true, each cut into simplices."""
    solid = np.asarray(solid, dtype=bool)
    steps = np.eye(solid.ndim, dtype=int)
    paths = [np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)]
    corners = np.argwhere(solid)[:, None, None] + np.array(paths)
    points, cells = np.unique(corners.reshape(-1, solid.ndim), axis=0, return_inverse=True)
    return RawMesh(points.astype(float), cells.reshape(-1, solid.ndim + 1))


def body_of(raw, comm=MPI.COMM_WORLD):
    return from_serial(comm, raw if comm.rank == 0 else None, Traits())
