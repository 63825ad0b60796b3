"""Which sealed cavity each facet of the surface faces."""

import numpy as np
import pytest
from scipy import ndimage

from insulate.mesh.build import revolved
from insulate.mesh.geometry.pieces import cavities
from insulate.mesh.simplex import area_vectors

from tests.mesh.grids import body_of, voxels
from tests.support.processes import ROOT, python


def check(solid, axis=None):
    """Compare with a flood fill of the empty voxels."""
    body = body_of(voxels(solid))
    padding = [(1, 1)] * solid.ndim
    if axis:
        body = revolved(body, axis)
        padding["yx".index(axis)] = (0, 1)
    space, spaces = ndimage.label(~np.pad(solid, padding))
    facets = body.facets(body.surface_sides)
    beyond = body.points[facets].mean(axis=1) + area_vectors(body.points, facets) / 2
    truth = space[tuple((np.floor(beyond).astype(int) + np.array(padding)[:, 0]).T)]
    faced, number = cavities(body)
    pairs = sorted(set().union(*body.comm.allgather(set(zip(faced, truth, strict=True)))))
    assert number == spaces - 1
    assert [cavity for cavity, _ in pairs] == list(range(-1, number))
    assert pairs[0][1] == space.flat[-1]
    return [int(label) for _, label in pairs]


def nested(dim):
    """A core in a cavity of an island in a cavity."""
    return np.abs(np.indices((9,) * dim) - 4).max(axis=0) % 2 == 0


def samples():
    random = np.random.default_rng(1)
    yield from ((nested(2), None), (nested(3), None), (nested(2)[4:], "y"), (nested(2)[:, 4:], "x"))
    for shape, axis in (((14, 14), None), ((14, 14), "x"), ((14, 14), "y"), ((7, 7, 7), None)):
        yield random.random(shape) < 0.2 + 0.18 * len(shape), axis


@pytest.mark.parametrize(("solid", "axis"), list(samples()))
def test_cavities_are_those_of_a_flood_fill(solid, axis):
    assert len(check(solid, axis)) > 2


@pytest.mark.slow
def test_ranks_number_the_cavities_alike():
    run = python("-m", "tests.mesh.test_cavities", ranks=3, cwd=ROOT)
    assert run.returncode == 0, run.stderr
    assert run.stdout.strip() == str([check(*sample) for sample in samples()])


if __name__ == "__main__":
    from mpi4py import MPI

    found = [check(*sample) for sample in samples()]
    if MPI.COMM_WORLD.rank == 0:
        print(found)
