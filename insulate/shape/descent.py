"""The shape descent: steps, new meshes, a push off a symmetric body, and the reason to stop."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from insulate.errors import InputError
from insulate.fem.system import System
from insulate.insulation.thin_film import solve_on_mesh
from insulate.mesh.body import Body
from insulate.mesh.surface import Patch
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.shape.mesh_quality import least_quality
from insulate.shape.moving_mesh import MovingBody
from insulate.shape.remesh import remeshed
from insulate.shape.step_rules import RULES
from insulate.shape.volumes import centre_of
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal

STEP_LIMIT = "the limit on steps was reached"
_STATIONARY = "no step brings a gain"
_LEVELLED = "the gain has levelled off"
_DEGENERATING = "stopped before the body degenerates"
_WORN_OUT = "stopped before the mesh degenerates"

_WINDOW, _LEAST_GAIN = 5, {2: 2e-6, 3: 2e-4}  # over that many steps, by the mesh's dimension
_WEAR = {2: 0.5, 3: 0.3}  # the share of its quality that a cell keeps before a new mesh is due
_LAST_WEAR = 0.1  # the same, where no new mesh can be made
_MOST_SURFACE = 1.25  # times the least so far, in space without convexity
_MOST_BASINS = 3
_STRETCH, _TAPER = 0.1, 0.08


@dataclass(frozen=True)
class Plan:
    convex: bool
    rule: str
    max_steps: int
    settings: Settings
    """For the searches over starts."""


class ShapeDescent:
    """Moves the body of ``problem``, which must be its own copy. All of it is collective."""

    def __init__(self, problem: Problem, plan: Plan, notes: dict[str, Any], journal: Journal):
        self.problem, self._plan, self._notes, self._journal = problem, plan, notes, journal
        self.frames: list[Patch] = []

    @staticmethod
    def fresh_notes(volumes: np.ndarray, size: float) -> dict[str, Any]:
        columns = ("eigenvalue", "volume", "surface", "quality", "remeshed", "pushed")
        return {
            "volumes": volumes.tolist(),
            "size": size,
            "history": {name: [] for name in columns},
            "steps": 0,
            "solves": 0,
            "basins": 0,
            "pushed": False,
            "rival": None,
            "stop": None,
        }

    def run(self) -> None:
        """Descend until ``notes["stop"]`` says why not. The journal holds the temperature."""
        notes, fields, plan = self._notes, self._journal.fields, self._plan
        is_new = False
        while notes["stop"] in (None, STEP_LIMIT):
            with System(self.problem) as system:
                volumes, tension = np.array(notes["volumes"]), RULES[plan.rule].tension
                moving = MovingBody(system, volumes, plan.convex, tension)
                start = fields["temperature"] if "temperature" in fields else self._searched()[1]
                if not moving.attempt(0 * moving.points, math.inf, start):
                    raise InputError(
                        "the body cannot be brought to its exact volume: mesh it more finely, or "
                        "widen the bounds on the thickness"
                    )
                if is_new or not notes["history"]["eigenvalue"]:
                    self._record(moving, remeshed=is_new)
                fresh = self._on_one_mesh(moving)
                notes["solves"] += moving.solves
                moving.destroy()
            if fresh is None:
                return
            self.problem, is_new = replace(self.problem, body=fresh), True
            del fields["temperature"]

    def _on_one_mesh(self, moving: MovingBody) -> Body | None:
        """Returns the next mesh, or None at the end."""
        notes = self._notes
        while True:
            stop = self._downhill(moving)
            if isinstance(stop, Body):
                return stop
            if notes["rival"] is not None:
                stop = self._retreat(moving) if stop != STEP_LIMIT else stop
            if stop not in (_STATIONARY, _LEVELLED) or not (
                self._hop(moving) or self._push(moving)
            ):
                notes["stop"] = stop
                return None

    def _downhill(self, moving: MovingBody) -> str | Body:
        notes, body = self._notes, moving.body
        rule, values = RULES[self._plan.rule](moving), [moving.minimum.value]
        surfaces = notes["history"]["surface"]
        due = _WEAR[body.dim] if len(notes["volumes"]) == 1 else 0
        while notes["steps"] < self._plan.max_steps:
            if not rule.step():
                return _STATIONARY
            notes["steps"] += 1
            values.append(moving.minimum.value)
            if notes["rival"] is not None and values[-1] < notes["rival"]["value"]:
                self._forget_rival()
            self._record(moving)
            if (
                len(values) > _WINDOW
                and values[-1 - _WINDOW] / values[-1] < 1 + _LEAST_GAIN[body.dim]
            ):
                return _LEVELLED
            unbounded = body.physical_dim == 3 and not self._plan.convex
            if unbounded and surfaces[-1] > _MOST_SURFACE * min(surfaces):
                return _DEGENERATING
            wear = moving.wear()
            if wear < due and notes["rival"] is None:
                if (fresh := self._better_mesh(body)) is not None:
                    return fresh
                due = 0.7 * wear
            if wear < _LAST_WEAR:
                return _WORN_OUT
        return STEP_LIMIT

    def _better_mesh(self, body: Body) -> Body | None:
        progress.stage(body.comm, "remeshing")
        fresh = remeshed(body, self._notes["size"], set(self.problem.thickness_by_tag()))
        return fresh if fresh and least_quality(fresh) > 1.1 * least_quality(body) else None

    def _searched(self, warm: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        body = self.problem.body
        found = solve_on_mesh(self.problem, self._plan.settings, Journal(), warm)
        return found.eigenvalue, found.temperature.x.array[: body.owned]

    def _hop(self, moving: MovingBody) -> bool:
        """Go on from another local minimum for the layer, if the new body has a better one."""
        if self.problem.source is not None or self._notes["basins"] == _MOST_BASINS:
            return False
        value, temperature = self._searched(moving.minimum.temperature)
        if value > moving.minimum.value * (1 - 1e-5):
            return False
        self._notes["basins"] += 1
        moving.jump(moving.points, temperature)
        self._record(moving)
        return True

    def _push(self, moving: MovingBody) -> bool:
        """A body that is warm in its middle may be a local minimum only. Try an egg, once."""
        notes, body, before = self._notes, moving.body, moving.minimum
        centre = centre_of(body)
        shift = np.linalg.norm(centre_of(body, before.temperature**2) - centre) / moving.length
        if notes["pushed"] or shift > 0.02 or moving.system.given or self.problem.source:
            return False
        notes["pushed"], points = True, moving.points
        along = np.eye(body.dim)[body.traits.axis or 0]
        height = (points - centre) @ along / (np.ptp(body.box, axis=0) @ along / 2)
        # A projective map keeps a body convex.
        stretched = (points - centre) * (1 + _STRETCH * (2 * along - 1))
        egg = centre + stretched / (1 - _TAPER * height[:, None])
        if not moving.attempt(egg - points, math.inf, before.temperature * (1 + 0.9 * height)):
            return False
        progress.stage(body.comm, "trying an egg against the symmetric body")
        notes["rival"] = {"value": before.value, "rows": len(notes["history"]["eigenvalue"])}
        self._journal.fields |= {f"rival_{i}": column for i, column in enumerate(points.T)}
        self._journal.fields["rival_temperature"] = before.temperature
        self._record(moving, pushed=True)
        return True

    def _retreat(self, moving: MovingBody) -> str:
        """The egg was no better: go back to the body before it."""
        fields, history = self._journal.fields, self._notes["history"]
        points = np.column_stack([fields[f"rival_{i}"] for i in range(moving.body.dim)])
        moving.jump(points, fields["rival_temperature"])
        fields["temperature"] = moving.minimum.temperature
        wasted = len(history["eigenvalue"]) - self._notes["rival"]["rows"]
        for column in (*history.values(), self.frames):
            del column[-wasted:]
        self._forget_rival()
        return _STATIONARY

    def _forget_rival(self) -> None:
        self._notes["rival"] = None
        for name in [name for name in self._journal.fields if name.startswith("rival_")]:
            del self._journal.fields[name]

    def _record(self, moving: MovingBody, remeshed: bool = False, pushed: bool = False) -> None:
        notes, body, value = self._notes, moving.body, moving.minimum.value
        row = (value, body.volume, moving.system.surface, least_quality(body), remeshed, pushed)
        for column, entry in zip(notes["history"].values(), row, strict=True):
            column.append(float(entry))
        self.frames.append(moving.frame())
        progress.tick(body.comm, f"shape step {notes['steps']}: {value:.8g}")
        self._journal.fields["temperature"] = moving.minimum.temperature
        self._journal.mark(body)
