"""Cases that cool from their real start, through weather and through freezing."""

from pathlib import Path

from tests.support.cases import changed

DEAD_LEG = Path(__file__).parents[2] / "meshes" / "dead_leg.geo"


def material(k, capacity, **others):
    """The conductivity is in W/(m K), and the heat capacity in MJ/(m3 K)."""
    return {"conductivity": f"{k} W/(m K)", "heat_capacity": f"{capacity} MJ/(m3 K)"} | others


def drawn(folder, name, text, **body):
    path = folder / f"{name}.geo"
    path.write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    return {"file": str(path), "unit": "mm"} | body


def nested(folder, names, radii, **body):
    """A disk and a ring round it, or the halves of those for a body of revolution."""
    lines = [
        f"Disk(1) = {{0, 0, 0, {radii[0]}}}; Disk(2) = {{0, 0, 0, {radii[1]}}};",
        "Rectangle(3) = {-1e3, -1e3, 0, 2e3, 1e3};" * bool(body),
        "BooleanDifference{Surface{1, 2}; Delete;}{Surface{3}; Delete;}" * bool(body),
        "BooleanDifference(4) = {Surface{2}; Delete;}{Surface{1};};",
        "BooleanFragments{Surface{1, 4}; Delete;}{}",
        f'Physical Surface("{names[0]}") = {{1}}; Physical Surface("{names[1]}") = {{4}};',
    ]
    return drawn(folder, names[0], "\n".join(lines), **body)


def shipper(folder, **tables):
    packs = {"latent_heat": "160 MJ/m3", "melting": ["4 °C", "6 °C"], "start": "3 °C"}
    day = [["0 h", "22 °C"], ["12 h", "38 °C"], ["24 h", "22 °C"]]
    case = {
        "body": nested(folder, ("payload", "packs"), (100, 120), axisymmetric="x"),
        "regions": {"payload": material(0.5, 3.0), "packs": material(0.2, 1.6, **packs)},
        "insulant": {"conductivity": "0.03 W/(m K)"},
        "evaluate": {"thickness": "40 mm"},
        "surfaces": {"film": "8 W/(m2 K)", "ambient": day, "repeat": True},
        "cooling": {"start": "5 °C", "end": ["2 °C", "8 °C"]},
        "goal": {"kind": "holding_time", "region": "payload"},
    }
    return changed(case, **tables)


def subsea_pipe(folder, **tables):
    oil = material(2, 1.7, temperature="60 °C", during="service")
    case = {
        "body": nested(folder, ("oil", "steel"), (90, 110)),
        "regions": {"oil": oil, "steel": material(45, 3.7)},
        "insulant": material(0.17, 1.4),
        "evaluate": {"thickness": "60 mm"},
        "surfaces": {"film": "200 W/(m2 K)", "ambient": "4 °C"},
        "cooling": {"start": "steady", "end": "20 °C"},
        "goal": {"kind": "holding_time", "region": "oil"},
    }
    return changed(case, **tables)


def dead_leg(**tables):
    header = {"stirred": True, "heat_capacity": "1.8 MJ/(m3 K)"}
    case = {
        "body": {"file": str(DEAD_LEG), "unit": "mm", "axisymmetric": "x"},
        "regions": {
            "header": header | {"temperature": "70 °C", "during": "service"},
            "leg": material(5, 1.8),
            "steel": material(45, 3.7),
        },
        "insulant": material(0.17, 1.4),
        "evaluate": {"thickness": "90 mm"},
        "surfaces": {"film": "500 W/(m2 K)", "ambient": "4 °C", "adiabatic": ["middle"]},
        "cooling": {"start": "steady", "end": "20 °C"},
        "goal": {"kind": "holding_time", "region": "leg"},
    }
    return changed(case, **tables)


def freezing_slab(folder, probe=None, **tables):
    """Neumann's problem: a strip of water 400 mm long, whose end is held below freezing.

    The limit is a front at 64.40 mm, or else -6.869 °C at the depth of the ``probe``.
    """
    near = probe or 200
    text = f"""Rectangle(1) = {{0, 0, 0, {near}, 20}};
    Rectangle(2) = {{{near}, 0, 0, {400 - near}, 20}};
    BooleanFragments{{Surface{{1, 2}}; Delete;}}{{}}
    Physical Surface("near") = {{1}}; Physical Surface("deep") = {{2}};
    Physical Curve("face") = Curve In BoundingBox{{-1, -1, -1, 1, 21, 1}};
    Physical Curve("sides") = {{Curve In BoundingBox{{-1, -1, -1, 401, 1, 1}},
        Curve In BoundingBox{{-1, 19, -1, 401, 21, 1}}}};"""
    water = {
        "conductivity": [["-0.001 °C", "2.2 W/(m K)"], ["0 °C", "0.6 W/(m K)"]],
        "heat_capacity": [["-0.001 °C", "2.1 MJ/(m3 K)"], ["0 °C", "4.19 MJ/(m3 K)"]],
        "latent_heat": "334 MJ/m3",
        "melting": "0 °C",
    }
    case = {
        "body": drawn(folder, "slab", text),
        "material": water,
        "insulant": {"conductivity": "0.04 W/(m K)"},
        "evaluate": {"thickness": "10 mm"},
        "surfaces": {"film": "10 W/(m2 K)", "ambient": "5 °C", "adiabatic": ["sides"]},
        "boundary": {"face": {"temperature": "-10 °C"}},
        "cooling": {"start": "5 °C", "frozen": 64.40 / 400},
    }
    if probe:
        case["cooling"] = {"start": "5 °C", "end": "-6.869 °C"}
        case["goal"] = {"kind": "holding_time", "region": "deep"}
    return changed(case, **tables)
