"""Small systems, and their matrices as dense arrays, to check the solvers' parts against."""

import numpy as np

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem


def small_system(mass, **keywords):
    return System(make_problem(insulate.rectangle(1.5, 1, size=0.25), mass, **keywords))


def dense(system, operator):
    return np.array([operator.apply(column) for column in np.eye(system.body.owned)])


def random_temperature(system, seed):
    """Positive, and different at every vertex."""
    return np.random.default_rng(seed).uniform(0.1, 1, system.body.owned)
