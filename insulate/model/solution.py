"""What a solver finds: the part that all models share, and each model's own."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import dolfinx
import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch, gather_facets
from insulate.model.coat import Coat
from insulate.model.goals import GOALS, Goal
from insulate.model.own_physics import stand_ins
from insulate.model.problem import Problem
from insulate.model.scales import Scales
from insulate.runtime.parallel import Comm

FIELDS = ("temperature", "thickness", "gap")
STATE = "state"
STEADY = "steady"
"""The steady temperature, where the goal is read from another."""
MARGIN = "margin"
"""The share by which the value would change if each node of curved cells were the worst point."""
COATS = ("coat", "uniform_coat")
NO_GAIN = 1e-8
"""A smaller gain counts as none, since the solver's own error is not far below."""
_NOT_PLAIN_DATA = ("comm", "problem", "frames", "coarse_body", "more_fields", *COATS, *FIELDS)
_NOT_IN_SUMMARY = ("values", "history", "energy")


def exposure_field(number: int) -> str:
    """The name among ``more_fields`` of the thickness on one exposure."""
    return f"thickness_{number + 1}"


def _record(outcome: "Solution | SweepTable") -> dict[str, Any]:
    names = [item.name for item in fields(outcome) if item.name not in _NOT_PLAIN_DATA]
    found = {name: getattr(outcome, name) for name in names}
    return {
        name: asdict(each) if isinstance(each, Scales) else each for name, each in found.items()
    }


@dataclass(frozen=True, repr=False)
class Solution:
    """A layer and its performance, in any model. The numbers are the same on every rank.

    It is built whole. A study that knows more, such as the error, makes a new one with
    `dataclasses.replace`.
    """

    problem: Problem
    """What was asked. Its ``conditions()`` are the keywords that ask it again."""
    temperature: dolfinx.fem.Function
    """What the goal is read from, over the ambient: the steady temperature, that at the goal's
    time, or the slowest mode with unit norm. P1."""
    thickness: dolfinx.fem.Function
    """The layer at the surface's vertices, and 0 inside and on surfaces with a condition. P1."""
    gap: dolfinx.fem.Function
    """1 at the surface's bare vertices, and 0 elsewhere. P1."""

    values: dict[str, float]
    """The value of each goal that applies, with its ``uniform_`` twin, by their JSON keys."""
    mesh_eigenvalue: float | None
    """The decay rate on the mesh that the functions live on, if the body has one."""
    bare_fraction: float
    """The share of the whole surface that is bare."""
    has_gap: bool
    """Whether the layer leaves any of its own surface bare."""
    volume: float
    """The volume of the meshed body, as any curved cells of the solve had it."""
    surface: float
    """The area of the meshed body's surface, or in the plane its perimeter."""

    method: str
    """``"active-set"``, ``"flow"``, ``"adjoint"``, or ``"given"`` for an evaluated layer."""
    converged: bool
    """Whether every solver met its tolerance."""
    iterations: int
    """The iterations of the descent or the flow that gave the answer."""
    starts: int = 1
    """How many starts the multistart took."""
    proven_global: bool = False
    """Whether no layer can do better on this mesh. Otherwise it is the best of the ``starts``."""
    failure: str | None = None
    """Why it did not converge, and what to try."""
    history: dict[str, list[float]] = field(default_factory=dict)
    """Figures of each iteration, such as its ``energy``, or of each step of a shape descent."""
    energy: float | None = None
    """E(u) of ``temperature``: its conduction energy, with that of the surface."""
    seconds: dict[str, float] = field(default_factory=dict)
    """The time taken to ``mesh`` and to ``solve``."""
    notes: list[str] = field(default_factory=list)
    """Warnings, and what was assumed."""

    warming: bool = False
    """Whether the body is colder than its surroundings, so that the layer keeps heat out."""
    worst_point: list[float] | None = None
    """Where the limit is first reached, or the steady temperature is nearest to the ambient."""
    heat_by_face: dict[str, float] | None = None
    """What leaves through each face: in the steady state if there is one, or else at the start."""
    exposed: dict[str, dict[str, list[float]]] | None = None
    """The least and the greatest temperature, at that time, of all that meets the air: of the
    uncovered ``faces`` by name, and of the ``coat``'s ``jacket``, ``edge`` and ``crevices``."""
    temperature_by_face: dict[str, list[float]] | None = None
    """The least and the greatest temperature of each face of the body, at that time. It is given
    where the solve had finer cells than those of ``temperature``."""
    temperature_by_layer: dict[str, list[float]] | None = None
    """The same for the outer face of each layer of given thickness that is meshed."""
    air: dict[str, Any] | None = None
    """Where the air gives the heat transfer coefficient: the ``films`` that resulted, and the
    goals' values under ``weaker`` and ``stronger`` convection."""
    errors: dict[str, Any] | None = None
    """The estimated absolute error of each figure, in the model's units. It has the keys ``mass``,
    ``offset``, ``values``, ``heat_by_face``, ``exposed`` and ``temperature_by_...``, where they
    apply, and each has the shape of the figure of that name."""
    imbalance: float | None = None
    """The steady heat that is supplied and not lost, over all that flows."""
    more_fields: dict[str, dolfinx.fem.Function] = field(default_factory=dict)
    """Further functions by name, such as those of `actual_temperature`."""
    by_surface: dict[str, float] | None = None
    """The thickness on each named surface, if it was given so. Any other surface has none."""
    sizing: dict[str, Any] | None = None
    """The least ``shaped_mass``, ``uniform_mass`` and ``uniform_thickness`` that meet a ``target``
    on the value ``of`` a goal, and whether this is the ``uniform`` answer. The first is absent if
    the shaped layer was skipped. ``shaped_doubt`` and ``uniform_doubt`` say how far the value of
    each layer may be from the target."""
    error_estimate: float | None = None
    """The relative error of the goal's value. A thin layer's ``values`` are the true body's."""
    levels: list[dict[str, Any]] = field(default_factory=list)
    """The meshes on the way to a tolerance, with their values."""

    @property
    def body(self) -> Body:
        """The body that the functions live on."""
        return self.problem.body

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx mesh of that body."""
        return self.body.mesh

    @property
    def mass(self) -> float:
        """The layer's thickness, integrated over the surface."""
        return self.problem.mass

    @property
    def eigenvalue(self) -> float:
        """The decay rate. It is the true body's where there is an ``error_estimate``."""
        return self.values.get("eigenvalue", math.inf)

    @property
    def uniform_eigenvalue(self) -> float:
        """The decay rate with the same mass spread evenly."""
        return self.values.get("uniform_eigenvalue", math.inf)

    @property
    def mean_temperature(self) -> float | None:
        """The steady mean temperature, if anything heats or holds the body."""
        return self.values.get("mean_temperature")

    @property
    def uniform_mean_temperature(self) -> float | None:
        """The steady mean temperature with the same mass spread evenly."""
        return self.values.get("uniform_mean_temperature")

    @property
    def value(self) -> float:
        """The value of the goal, such as the ``eigenvalue`` or the ``heat_loss``."""
        return self.values[self.problem.goal.quantity.key]

    @property
    def gain(self) -> float:
        """The share by which the layer serves its goal better than a uniform one."""
        goal = self.problem.goal
        return goal.gain(self.value, self.values[goal.quantity.uniform_key], self.warming)

    @property
    def actual_temperature(self) -> dolfinx.fem.Function | None:
        """``temperature``, unless that is a mode: then any steady state, or that at the limit."""
        return (
            self.temperature if self.problem.goal.has_temperature else self.more_fields.get(STATE)
        )

    def thickness_by_exposure(self) -> list[dolfinx.fem.Function]:
        """The layer on each part with surroundings of its own. ``thickness`` averages the rims."""
        names = map(exposure_field, range(len(self.more_fields)))
        return [self.more_fields[name] for name in names if name in self.more_fields] or [
            self.thickness
        ]

    @property
    def warm_start(self) -> np.ndarray:
        """What a solve nearby can start from, at the owned vertices."""
        is_mode = self.problem.is_quotient and not self.problem.insulation.is_meshed
        return (self.temperature if is_mode else self.thickness).x.array[: self.body.owned]

    def skin(self) -> Patch:
        """The surface with the three functions' values, on rank 0. Collective."""
        values = {name: getattr(self, name).x.array for name in FIELDS}
        return gather_facets(self.body, self.body.surface_sides, **values)

    def record(self) -> dict[str, Any]:
        """Everything but the problem, the functions and the frames, as plain data."""
        return _record(self)

    def summary(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        traits = self.body.traits
        found = self.record() | dict.fromkeys(_NOT_IN_SUMMARY)
        return {
            "body": traits.name,
            "unit": traits.unit,
            "axisymmetric": traits.axis is not None,
            "goal": self.problem.goal.name,
            "mass": self.mass,
            "vertices": self.body.num_vertices,
            "cells": self.body.num_cells,
            "gain": self.gain,
            **self.values,
            **{key: value for key, value in found.items() if value is not None},
        }


@dataclass(frozen=True, repr=False)
class ThinLayerSolution(Solution):
    """A solution of the thin layer, which alone has proofs and curved cells.

    `insulate.model.answer.Answer` describes these fields, and those of a `CoatSolution`.
    """

    lower_bound: float | None = None
    proof: dict[str, Any] | None = None
    covered_area: float | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class CoatSolution(Solution):
    """A solution of the resolved model, with the coat and its uniform twin as solids."""

    coat: Coat
    uniform_coat: Coat
    offset: float


@dataclass(frozen=True, repr=False)
class SweepTable:
    """What a sweep finds."""

    body: str
    """The body's name."""
    rows: list[dict[str, Any]]
    """One for each mass, in rising order, with some of the keys of a result's summary."""
    critical_mass: float | None
    """The mass below which a gap opens, if the masses lie on both sides of it."""
    vertices: int
    """The number of vertices in the first mesh."""
    cells: int
    """The number of cells in the first mesh."""
    dimension: int
    """The body's dimension, which is 3 for a body of revolution."""
    seconds: dict[str, float]
    """The time taken to ``mesh`` and to ``solve``."""
    notes: list[str]
    """Warnings, and what was assumed."""
    scales: Scales | None = None
    """The factors between the model's units and physical ones, for a case."""
    goal: str = field(kw_only=True)
    """The name of what was optimised."""
    own_goal: dict[str, Any] | None = field(default=None, kw_only=True)
    """What is kept of that goal, if it is the caller's own."""
    model: str = "thin"
    """The name of the insulation's model."""
    inputs: dict[str, str] | None = None
    """Every key of that case, as it was written."""
    by_region: dict[str, dict[str, Any]] | None = None
    """The volume, the material and any condition of each of its regions."""
    title_block: dict[str, str] | None = None
    """The ``project``, ``client``, ``author`` and ``reference`` of its report, as far as given."""
    assumptions: list[str] | None = None
    """What the case takes for granted, in words."""
    tolerance: float | None = None
    """What the estimated error was to stay below: ``tol``, or a resolved coat's default."""
    comm: Comm = field(kw_only=True)
    """The communicator on which the methods are collective."""

    @property
    def converged(self) -> bool:
        """Whether every row did."""
        return all(row["converged"] for row in self.rows)

    def record(self) -> dict[str, Any]:
        """Everything but the communicator, as plain data."""
        return _record(self)

    def summary(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return self.record() | {"converged": self.converged}


def goal_of(outcome: Solution | SweepTable) -> Goal:
    if isinstance(outcome, Solution):
        return outcome.problem.goal
    return stand_ins(outcome.own_goal, "goal") if outcome.own_goal else GOALS[outcome.goal]
