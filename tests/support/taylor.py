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


def taylor_rates(case, steps=(4e-4, 2e-4, 1e-4), size=1.0):
    """The orders at which the goal's remainder falls, as an uneven coat is moved less and less."""
    slope, rises = slope_and_rises(case, steps, size)
    left = [abs(rise - step * slope) for rise, step in zip(rises, steps, strict=True)]
    return [math.log2(more / less) for more, less in pairwise(left)]


def slope_and_rises(case, steps, size=1.0, even=False):
    """The goal's derivative along a move of the coat, and its change over each step.

    The coat is about a fifth as thick as this ``size``, in the body's unit.
    """
    scaled = ScaledCase.of(read_case(case, MPI.COMM_WORLD), MPI.COMM_WORLD)
    problem = problem_of(scaled, "resolved").with_insulant(1.0)
    insulant, runs = (scaled.scales.thinning, problem.insulation.insulant_capacity), []
    with Search(problem, *insulant, None) as search:
        x, y = search.envelope.points[: search.envelope.body.owned, :2].T / size
        thickness, change = 0.2 * (1 + 0.3 * np.sin(3 * x + y)), 0.2 * (1 + np.cos(2 * y - x))
        if even:
            thickness = change = np.full_like(x, 0.2)
        thickness, change = size * thickness, size * change

        def measure(step):
            coat = CutCoat(search.envelope, thickness)
            coat.move(thickness + step * change)
            response = CoatResponse(search.evaluator(coat))
            if problem.is_stepped:  # every coat takes the time steps of the first
                if not runs:
                    problem.goal.measure(response)
                    runs.append(response.run)
                    response.run.advance()
                response.run = response.stepped(1e-10, runs[0])
            return problem.goal.measure(response)

        here = measure(0)
        slope = MPI.COMM_WORLD.allreduce(here.gradient() @ change)
        return slope, [measure(step).value - here.value for step in steps]
