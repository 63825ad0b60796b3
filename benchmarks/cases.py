"""The engineers' jobs that time the resolved coat."""

import tomllib
from pathlib import Path

from benchmarks.timing import Record

_DEMOS = Path(__file__).resolve().parents[1] / "demos"

BOX = {"sides": (1.5, 1.0, 0.75), "thickness": 0.2, "coefficient": 25.0, "heat_loss": 35.832}
"""The body of box.geo, held at 1 under a coat with k = 1. The loss is NGSolve's on fine meshes."""


def _demo(name: str) -> Record:
    case = tomllib.loads((_DEMOS / f"{name}.toml").read_text(encoding="utf-8"))
    if "file" in case["body"]:
        case["body"]["file"] = str(_DEMOS / case["body"]["file"])
    return case


def coats() -> dict[str, Record]:
    valve = _demo("valve")
    cooling = valve | {
        "material": valve["material"] | {"heat_capacity": "3.8 MJ/(m3 K)"},
        "surfaces": valve["surfaces"] | {"adiabatic": ["ends", "bore"]},
        "boundary": {},
        "cooling": {"start": "150 °C", "end": "80 °C"},
        "goal": {"kind": "holding_time"},
    }
    return {"pipe": _demo("pipe"), "heat_loss": valve, "holding_time": cooling}
