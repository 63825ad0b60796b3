"""Meshes of boxes and of cubes on a lattice, as plain arrays."""

from dataclasses import replace
from itertools import permutations

from mpi4py import MPI

import numpy as np

from insulate.mesh.body import Traits
from insulate.mesh.build import from_serial
from insulate.mesh.cad.gmsh_session import gmsh_model, simplices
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


def block(low, high, *divisions):
    """A rectangle or a box, with the same divisions each way or with those given."""
    raw = voxels(np.ones(np.broadcast_to(divisions, len(low))))
    raw.points = low + raw.points / raw.points.max(axis=0) * np.subtract(high, low)
    return raw


def meshed(build, size, dim=3):
    """gmsh's mesh of what ``build`` makes with OpenCASCADE."""
    with gmsh_model("test") as gmsh:
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.set("Mesh.MeshSizeMin", size)
        gmsh.set("Mesh.MeshSizeMax", size)
        gmsh.model.mesh.generate(dim)
        raw = simplices(gmsh, dim)
    return RawMesh(raw.points, raw.cells)


def together(*parts):
    """The parts with their own nodes, as the regions "1", "2" and so on."""
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    return RawMesh(
        np.vstack([part.points for part in parts]),
        np.vstack([part.cells + start for part, start in zip(parts, starts, strict=False)]),
        np.repeat(1 + np.arange(len(parts)), [len(part.cells) for part in parts]),
        regions={str(n + 1): (n + 1,) for n in range(len(parts))},
    )


def turned(raw):
    """The mesh in an oblique position, rounded to single precision."""
    dim = raw.points.shape[1]
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    return replace(raw, points=(raw.points @ rotation).astype(np.float32).astype(float))


def sizes(body):
    """The volume and the surface."""
    return body.volume, body.comm.allreduce(body.facet_shares(body.surface_sides).sum())
