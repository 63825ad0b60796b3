"""A solution as it is returned, saved and reported."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch
from insulate.model.coat import Coat
from insulate.model.scales import Scales
from insulate.model.solution import Solution


@dataclass(frozen=True, repr=False)
class Answer(Solution):
    """A solution of either model, with what is added once it is found.

    Whatever its model and its question do not give is None.
    """

    # From the thin layer
    lower_bound: float | None = None
    """A value that no layer's eigenvalue is below on the mesh of the solve, from ``prove``."""
    proof: dict[str, Any] | None = None
    """The relative ``gap`` that this leaves, beside the one that was ``asked``, and any reason to
    ``stop`` short. Its cost, in ``modes`` and convex ``solves``."""
    covered_area: float | None = None
    """The true area that takes the layer, where curved cells have given it."""

    # From the resolved model
    coat: Coat | None = None
    """The solid itself. ``thickness`` is then the distance from the body of the jacket's nearest
    point, and ``mass`` its volume, both over the insulant's conductivity."""
    uniform_coat: Coat | None = None
    """The solid of even thickness that has the same volume."""
    offset: float | None = None
    """The ``thickness`` of the uniform coat."""

    # From a design
    design: dict[str, Any] | None = None
    """How a coat was chosen from ``stock``, by ``zones`` or for its cost. Its ``designs`` have the
    figures of the uniform, the zoned and the free coat, of which one is the ``answer``. The uniform
    twin then answers the same question, and need not have the same mass."""

    # From the shape optimiser
    shape: dict[str, Any] | None = None
    """How the body was found, if it was optimised."""
    frames: list[Patch] = field(default_factory=list)
    """The surface at each step of that optimisation, on rank 0."""
    coarse_body: Body | None = None
    """The optimised body on the mesh of its descent, before refinement."""

    # From the caller's request
    tolerance: float | None = None
    """What the estimated error was to stay below: ``tol``, or a resolved coat's default."""
    cooling: dict[str, list[float]] | None = None
    """The ``time``; the share of the heat left under this ``layer`` and the ``uniform`` one; and
    the ``mean`` and the ``worst`` temperature, each with its ``uniform_`` twin."""
    check_3d: dict[str, Any] | None = None
    """How a solve in full 3D compares with an axisymmetric result."""

    # From a case
    scales: Scales | None = None
    """The factors between the model's units and physical ones, for a case."""
    physical: dict[str, Any] | None = None
    """The answer in physical units, for a case."""
    inputs: dict[str, str] | None = None
    """Every key of that case, as it was written."""
    by_region: dict[str, dict[str, Any]] | None = None
    """The volume, the material and any condition of each of its regions."""
    by_face: dict[str, dict[str, Any]] | None = None
    """The area, the condition and any thickness of each of its faces."""
    title_block: dict[str, str] | None = None
    """The ``project``, ``client``, ``author`` and ``reference`` of its report, as far as given."""
    assumptions: list[str] | None = None
    """What the case takes for granted, in words."""

    @classmethod
    def of(cls, solution: Solution, **changes: Any) -> Self:
        """All that a solution of any kind holds, with these fields added or changed."""
        return cls(
            **{each.name: getattr(solution, each.name) for each in fields(solution)} | changes
        )
