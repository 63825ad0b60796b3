"""What a solver finds, whichever method it uses."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import dolfinx

from insulate.mesh.body import Body
from insulate.mesh.surface import Patch, gather_facets
from insulate.model.problem import Problem
from insulate.model.scales import Scales
from insulate.runtime.parallel import Comm

FIELDS = ("temperature", "thickness", "gap")
_NOT_PLAIN = ("problem", "frames", "coarse_body", *FIELDS)


@dataclass(repr=False)
class Solution:
    """A layer and its performance. The numbers are the same on every rank."""

    problem: Problem
    temperature: dolfinx.fem.Function
    """The slowest mode, with unit norm; with a source, the steady temperature."""
    thickness: dolfinx.fem.Function
    """The layer at the surface's vertices, and 0 inside and on surfaces with a given condition."""
    gap: dolfinx.fem.Function
    """1 at the surface's bare vertices, and 0 elsewhere."""
    method: str
    eigenvalue: float
    """The decay rate. It is extrapolated where there is an ``error_estimate``."""
    mesh_eigenvalue: float
    """The decay rate on the mesh that the functions live on."""
    uniform_eigenvalue: float
    """The decay rate with the same mass spread evenly."""
    bare_fraction: float
    has_gap: bool
    """Whether the layer leaves any of its own surface bare."""
    volume: float
    surface: float
    converged: bool
    iterations: int
    """Those of the descent or the flow that gave the answer."""
    starts: int = 1
    proven_global: bool = False
    mean_temperature: float | None = None
    uniform_mean_temperature: float | None = None
    error_estimate: float | None = None
    """The relative error of the eigenvalue or, with a source, of the mean temperature."""
    levels: list[dict[str, Any]] = field(default_factory=list)
    """The meshes on the way to a tolerance, with their values."""
    history: dict[str, list[float]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    failure: str | None = None
    """Why it did not converge, and what to try."""
    cooling: dict[str, list[float]] | None = None
    """The ``time``, and the share of the heat left under this ``layer`` and the ``uniform`` one."""
    check_3d: dict[str, Any] | None = None
    """How a solve in full 3D compares with an axisymmetric result."""
    shape: dict[str, Any] | None = None
    """How the body was found, if it was optimised."""
    frames: list[Patch] = field(default_factory=list)
    """The surface at each step of that optimisation, on rank 0."""
    coarse_body: Body | None = None
    """The optimised body on the mesh of its descent, before refinement."""
    scales: Scales | None = None
    physical: dict[str, Any] | None = None
    """The answer in physical units, for a case."""

    @property
    def body(self) -> Body:
        return self.problem.body

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        return self.body.mesh

    @property
    def mass(self) -> float:
        return self.problem.mass

    @property
    def gain(self) -> float:
        """The share by which the decay is slower, or the mean warmer, than with a uniform layer."""
        if self.mean_temperature is not None and self.uniform_mean_temperature is not None:
            return self.mean_temperature / self.uniform_mean_temperature - 1
        return 1 - self.eigenvalue / self.uniform_eigenvalue

    def skin(self) -> Patch:
        """The surface with the three functions' values, on rank 0. Collective."""
        values = {name: getattr(self, name).x.array for name in FIELDS}
        return gather_facets(self.body, self.body.surface_sides, **values)

    def record(self) -> dict[str, Any]:
        """Everything but the problem, the functions and the frames, as plain data."""
        names = [item.name for item in fields(Solution)]
        record = {key: getattr(self, key) for key in names if key not in _NOT_PLAIN}
        return record | {"scales": self.scales and asdict(self.scales)}

    def summary(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        traits = self.body.traits
        found = self.record() | {"history": None}
        return {
            "body": traits.name,
            "unit": traits.unit,
            "axisymmetric": traits.axis is not None,
            "mass": self.mass,
            "vertices": self.body.num_vertices,
            "cells": self.body.num_cells,
            "gain": self.gain,
            **{key: value for key, value in found.items() if value is not None},
        }


@dataclass(repr=False)
class Table:
    """What a sweep finds."""

    body: str
    rows: list[dict[str, Any]]
    """One for each mass, in rising order, with some of the keys of a solution's summary."""
    critical_mass: float | None
    """The mass below which a gap opens, if the masses lie on both sides of it."""
    vertices: int
    cells: int
    dimension: int
    seconds: dict[str, float]
    notes: list[str]
    scales: Scales | None = None
    comm: Comm = field(kw_only=True)

    @property
    def converged(self) -> bool:
        return all(row["converged"] for row in self.rows)

    def record(self) -> dict[str, Any]:
        record = {item.name: getattr(self, item.name) for item in fields(Table)[:-1]}
        return record | {"scales": self.scales and asdict(self.scales)}

    def summary(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return self.record() | {"converged": self.converged}
