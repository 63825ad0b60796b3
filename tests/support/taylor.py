"""The Taylor test of a goal's gradient by the resolved coat."""

import math
from itertools import pairwise

from mpi4py import MPI

import numpy as np

from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import problem_of
from insulate.case.reading import read_case
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import CoatResponse
from insulate.insulation.resolved.search import Search


def taylor_rates(case, steps=(4e-4, 2e-4, 1e-4)):
    """The orders at which the goal's remainder falls, as an uneven coat is moved less and less."""
    scaled = ScaledCase.of(read_case(case, MPI.COMM_WORLD), MPI.COMM_WORLD)
    problem = problem_of(scaled, "resolved").with_insulant(1.0)
    with Search(problem, scaled.scales.thinning, 0.0, None) as search:
        x, y = search.envelope.points[: search.envelope.body.owned, :2].T
        thickness, change = 0.2 * (1 + 0.3 * np.sin(3 * x + y)), 0.2 * (1 + np.cos(2 * y - x))

        def measure(step):
            coat = CutCoat(search.envelope, thickness)
            coat.move(thickness + step * change)
            return problem.goal.measure(CoatResponse(search.evaluator(coat)))

        here = measure(0)
        slope = MPI.COMM_WORLD.allreduce(here.gradient() @ change)
        left = [abs(measure(step).value - here.value - step * slope) for step in steps]
    return [math.log2(more / less) for more, less in pairwise(left)]
