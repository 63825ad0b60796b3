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


def held_under_a_coat(path: str | Path, thickness: float) -> Record:
    """A part that is held at 150 °C, under an even coat of so many millimetres."""
    return {
        "body": {"file": str(path)},
        "material": {"temperature": "150 °C"},
        "insulant": {"conductivity": "0.04 W/(m K)"},
        "surfaces": {"ambient": "20 °C", "film": "10 W/(m2 K)"},
        "evaluate": {"thickness": f"{thickness} mm"},
    }


def with_best_coat(case: Record, litres: float) -> Record:
    """The case of a given coat, asking instead for the best coat of this volume."""
    asked = {table: keys for table, keys in case.items() if table != "evaluate"}
    return asked | {"insulant": case["insulant"] | {"volume": f"{litres} L"}}


def outdoor_valve() -> Record:
    """The valve with its data sheet and its wind."""
    return _demo("valve")


def zoned_valves() -> dict[str, Record]:
    """The valve by four zones from stock: with constant properties, and as its demo has it."""
    demo = _demo("valve_zones")
    demo["space"]["keep_out"] = [str(_DEMOS / each) for each in demo["space"]["keep_out"]]
    plain = {table: dict(keys) for table, keys in demo.items() if table != "space"}
    plain["insulant"]["conductivity"] = "0.045 W/(m K)"
    del plain["surfaces"]["emissivity"]
    plain["surfaces"]["film"] = "10 W/(m2 K)"
    return {"constants": plain, "demo": demo}


def shippers() -> dict[str, Record]:
    """A round shipper and a box, with cold packs and a daily cycle of heat."""
    case = _demo("shipper")
    case["surfaces"]["ambient"] = str(_DEMOS / case["surfaces"]["ambient"])
    box = {
        "body": {"file": str(Path(__file__).with_name("shipping_box.geo")), "unit": "mm"},
        "insulant": case["insulant"] | {"volume": "16 L"},
    }
    return {"round": case, "box": case | box}


def coats() -> dict[str, Record]:
    """These have constant properties, so that the thin layer can answer them too."""
    valve = outdoor_valve()
    valve["insulant"]["conductivity"] = "0.045 W/(m K)"
    del valve["surfaces"]["wind"], valve["surfaces"]["emissivity"]
    valve["surfaces"]["film"] = "10 W/(m2 K)"
    cooling = valve | {
        "material": valve["material"] | {"heat_capacity": "3.8 MJ/(m3 K)"},
        "surfaces": valve["surfaces"] | {"adiabatic": ["ends", "bore"]},
        "boundary": {},
        "cooling": {"start": "150 °C", "end": "80 °C"},
        "goal": {"kind": "holding_time"},
    }
    return {"pipe": _demo("pipe"), "heat_loss": valve, "holding_time": cooling}
