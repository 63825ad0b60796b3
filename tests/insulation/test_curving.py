"""Curved cells of a coat: they never fold, and they follow the jacket and its creases."""

import math

import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.fem.lagrange import LagrangeBody
from insulate.insulation import make_problem
from insulate.insulation.resolved.creases import along_creases
from insulate.insulation.resolved.curving import curve, unfolded, without_slivers
from insulate.insulation.resolved.envelope import Envelope
from insulate.insulation.resolved.level_set import CutCoat
from insulate.mesh.curved.element import lattice

from tests.mesh.grids import body_of, voxels


def envelope_round(body):
    return Envelope.around(make_problem(body, 1, model="resolved", film=0.1))


def even(envelope, thickness):
    return CutCoat(envelope, np.full(envelope.body.owned, thickness))


@pytest.mark.parametrize("name", ["square", "cube"])
@pytest.mark.parametrize("seed", range(3))
def test_no_cell_is_left_folded(name, seed):
    """Most nodes start with no move, and get one only from a folded neighbour."""
    nodes, random = (
        LagrangeBody(insulate.make_body(name, size=0.25), 2),
        np.random.default_rng(seed),
    )
    moves = random.normal(0, 0.5, nodes.points.shape) * (random.random((nodes.owned, 1)) < 0.02)
    places = lattice(nodes.dim, 8)

    def least_jacobian(moves):
        bent, straight = (
            nodes.jacobians(x[nodes.cells], places) for x in (nodes.points + moves, nodes.points)
        )
        return (bent / straight).min()

    assert least_jacobian(moves) < 0
    assert least_jacobian(kept := unfolded(nodes, moves, 0.1)) > 0
    assert kept.any()


def test_the_volume_of_a_curved_coat_converges_at_a_high_rate():
    errors = []
    for size in (0.4, 0.2):
        curving = curve(without_slivers(even(envelope_round(insulate.disk(size=size)), 0.3)))
        errors.append(abs(curving.volume / (math.pi * 0.69) - 1))
        assert curving.body_volume == approx(math.pi, rel=size**4 / 500)
    assert errors[1] < errors[0] / 8 < 1e-4


def test_a_cut_has_a_vertex_in_a_crease():
    """The coat of an L has its crease one thickness from both faces of the inside corner."""
    envelope = envelope_round(body_of(voxels(np.array([[1, 1, 1], [1, 0, 0], [1, 0, 0]]))))
    moved, shares = along_creases(envelope, [(envelope.columns, 0.7)])
    fitted = moved.split(shares, np.zeros(envelope.body.owned))[0]
    before, after = (
        np.linalg.norm(even(each, 0.7).mesh.points - 1.7, axis=1).min()
        for each in (envelope, fitted)
    )
    assert after < 5e-3 < before
