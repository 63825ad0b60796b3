"""The heat equation by small time steps, with its own P1 matrices: a check on the Krylov method."""

import math

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu


def _matrices(body):
    """K, M and the surface's weights. The weight 2 pi r of a profile is taken at each centre."""
    points, cells, d = body.points, body.cells, body.dim
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.abs(np.linalg.det(edges)) / math.factorial(d)
    volumes *= body.weight(points)[cells].mean(axis=1)
    gradients = np.linalg.inv(edges) @ np.column_stack([-np.ones(d), np.eye(d)])
    rows, columns = np.repeat(cells, d + 1, axis=1).ravel(), np.tile(cells, d + 1).ravel()

    def assembled(local):
        return sparse.csc_matrix(((volumes[:, None, None] * local).ravel(), (rows, columns)))

    sides = body.surface_sides
    weights = np.bincount(body.facets(sides).ravel(), body.facet_shares(sides).ravel(), len(points))
    mass = (1 + np.eye(d + 1)) / ((d + 1) * (d + 2))
    return assembled(gradients.transpose(0, 2, 1) @ gradients), assembled(mass), weights


def cool(body, resistance, duration, steps=1000):
    """Times, means and minima of a body of one material that starts at 1, by BDF2. Serial.

    ``resistance`` is that of the layer and the film at each vertex.
    """
    stiffness, mass, weights = _matrices(body)
    operator = stiffness + sparse.diags(weights / np.maximum(resistance, 1e-14))
    step, shares = duration / steps, np.asarray(mass.sum(axis=0)).ravel() / mass.sum()
    euler, bdf2 = (splu((operator + lead / step * mass).tocsc()) for lead in (1, 1.5))
    before = np.ones(len(weights))
    u = euler.solve(mass @ before / step)
    means, minima = [1, shares @ u], [1, u.min()]
    for _ in range(steps - 1):
        before, u = u, bdf2.solve(mass @ (2 * u - before / 2) / step)
        means.append(shares @ u)
        minima.append(u.min())
    return step * np.arange(steps + 1), np.array(means), np.array(minima)


def passing(times, values, limit):
    """When falling values reach the limit."""
    assert values[-1] < limit
    return np.interp(-limit, -values, times)
