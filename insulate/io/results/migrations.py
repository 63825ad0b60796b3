"""Records of earlier formats, rewritten in the present one as they are read.

Format 1 named no goal and no model, called adiabatic surfaces ``insulated``, kept a solution's
values among its other keys, and stored each solver's state as loose notes and named fields.
It had no checksums.
"""

from typing import Any

from insulate.io.results.states import field_reference

Record = dict[str, Any]

_VALUES = ("eigenvalue", "uniform_eigenvalue", "mean_temperature", "uniform_mean_temperature")
_NO_MASS = 1e-29  # of the volume: format 1 stored a mass of zero as 1e-30 times the volume


def upgraded(record: Record, version: int) -> Record:
    """The record of a result, a sweep or a checkpoint."""
    if version == 1:
        return {"result": _result, "sweep": _sweep, "checkpoint": _checkpoint}[record["kind"]](
            record
        )
    return record


def _keywords(old: Record) -> Record:
    renamed = {"adiabatic" if key == "insulated" else key: value for key, value in old.items()}
    goal = "time_constant" if old["source"] is None else "mean_temperature"
    return renamed | {"goal": goal, "model": "thin"}


def _result(record: Record) -> Record:
    solution = record["solution"]
    values = {key: solution[key] for key in _VALUES if solution[key] is not None}
    return record | {
        "mass": record["mass"] if record["mass"] > _NO_MASS * solution["volume"] else 0.0,
        "conditions": _keywords(record["conditions"]),
        "solution": solution | {"values": values},
        "frames_crc32": None,
    }


def _sweep(record: Record) -> Record:
    heated = "mean_temperature" in record["rows"][0]
    return record | {"goal": "mean_temperature" if heated else "time_constant"}


def _checkpoint(record: Record) -> Record:
    job, states = _keywords(record["job"]), dict(record["state"])
    if job["flow"] is not None:
        job["flow"] = job["flow"] | {"escape": True}
    if "accuracy" in states:
        states["refinement"] = states.pop("accuracy")
    if "search" in states:
        states["multistart"] = _multistart(states.pop("search"))
    if "flow" in states:
        states["flow"] = _flow(states["flow"])
    if "shape" in states:
        states["shape"] = _shape(states["shape"], record["dim"])
    return record | {"job": job, "state": states}


def _multistart(old: Record) -> Record:
    history = old["history"]
    running = {"value": history[-1], "temperature": field_reference("iterate"), "history": history}
    return {
        "best": old["best"] and old["best"] | {"temperature": field_reference("best")},
        "running": running,
        "tied": old["ties"],
        "cut_short": old.get("unfinished", []),
        "may_prove": old.get("may_prove"),
    }


def _flow(old: Record) -> Record:
    best = old["best"]
    if best is not None:
        best = best["history"] | {
            "iterate": field_reference("best"),
            "converged": best["converged"],
        }
    running = old["history"] | {"iterate": field_reference("iterate")}
    return {"finished": old["start"], "running": running, "best": best}


def _shape(old: Record, dim: int) -> Record:
    rival = old["rival"] and old["rival"] | {
        "coordinates": [field_reference(f"rival_{axis}") for axis in range(dim)],
        "temperature": field_reference("rival_temperature"),
    }
    return old | {
        "temperature": field_reference("temperature"),
        "history": old["history"] | {"quotient": old["history"]["eigenvalue"]},
        "perturbed": old["pushed"],
        "symmetric": rival,
    }
