"""The earlier name of `insulate.case.problem`."""

from insulate.case.problem import insulant_capacity, problem_of

__all__ = ["insulant_capacity", "problem_of"]
