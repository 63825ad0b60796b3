"""The Krylov method in time, against the exact solution of the same matrices."""

import numpy as np
import pytest
import scipy.linalg

from insulate.insulation.thin_layer.response import ThinLayerResponse, evaluating

from tests.support.dense import dense, small_system


@pytest.mark.parametrize("time", [1e-6, 1e-3, 0.1, 3])
@pytest.mark.parametrize("spread", [1, 1e4])
def test_it_matches_the_matrix_exponential(time, spread):
    with small_system(1, end_temperature=0.5) as system, evaluating(system, 1) as evaluator:
        noise = np.random.default_rng(0).uniform(-1, 0, len(evaluator.uniform.layer))
        response = ThinLayerResponse(evaluator, evaluator.uniform.layer * spread**noise)
        mass = dense(system, system.mass_matrix)
        rates, modes = scipy.linalg.eigh(dense(system, response.conduction), mass)
        exact = modes @ (np.exp(-rates * time) * (modes.T @ mass.sum(axis=1)))
        response.transient.resolve(time, time)
        assert response.transient.at(time) == pytest.approx(exact, abs=1e-6 * exact.max())
