"""A first case for a body, which runs as it stands and lists the body's names."""

import numpy as np

from insulate.case.units import unit_of_length
from insulate.mesh.geometry.survey import Survey
from insulate.report.layout import printable
from insulate.report.survey import Grid, grids, quoted, takes_conditions

_LARGEST_IN_METRES = 20  # a body without a unit that is longer is guessed to be in millimetres
_THICKNESS = (
    0.1  # of the volume over the surface, which keeps the layer within the thin-layer model
)
_STEEL = {"conductivity": "50 W/(m K)", "density": "7850 kg/m3", "specific_heat": "470 J/(kg K)"}


def starter_case(found: Survey, key: str, source: str, size: float | None, cracks: bool) -> str:
    """The TOML of a case whose ``[body]`` has ``source`` under ``key``, meshed at ``size``."""
    body = found.body
    guess = "m" if np.ptp(found.extent, axis=0).max() <= _LARGEST_IN_METRES else "mm"
    metres = unit_of_length((found.unit or guess).removeprefix("units of "))
    litres = 1e3 * _THICKNESS * found.volume * metres**body.physical_dim
    material = [f'{key} = "{value}"' for key, value in _STEEL.items()]
    regions, surfaces = grids(found)
    lines = [
        f"# A first case for {printable(body.traits.name)}. Run it with `insulate run`.",
        "# The materials and the amounts are examples: put in your own.",
        "",
        "[body]",
        f"{key} = {quoted(source)}",
    ]
    if found.unit is None:
        lines.append(f'unit = "{guess}"  # CHECK THIS: the body states no unit, so it is a guess')
    if body.traits.axis is not None:
        lines.append(f'axisymmetric = "{"xy"[body.traits.axis]}"')
    if cracks:
        lines.append("cracks = true")
    lines += ["", "[material]  # steel", *material, ""]
    if regions:
        lines += ["[regions]  # to give one a material of its own, remove the # before its name"]
        for name, facts in _described(regions).items():
            lines += [f"# {facts}:", f"# {quoted(name)} = {{ {', '.join(material)} }}"]
        lines.append("")
    lines += [
        "[insulant]  # mineral wool",
        'conductivity = "0.04 W/(m K)"',
        f'volume = "{litres:.2g} L{"/m" * (body.physical_dim == 2)}"',
        "",
        "[surfaces]",
        'film = "10 W/(m2 K)"',
        "bare = []  # faces that take no insulant: click them in inspect.html, and paste its line",
        "# The faces:",
        *(
            f"#   {quoted(name)}  {facts}"
            for name, facts in _described(surfaces).items()
            if takes_conditions(found.surfaces[name])
        ),
    ]
    if found.cavities and body.physical_dim == 3:
        lines.append("# A cavity takes no insulant and loses no heat, unless it has a condition.")
    if size is not None:
        lines += ["", "[solver]", f'size = "{1e3 * size * metres:.12g} mm"']
    return "\n".join(lines) + "\n"


def _described(grid: Grid) -> dict[str, str]:
    (_, measure, *_), *lines = grid
    word, _, unit = measure.partition("/")
    return {
        name: printable(", ".join([*where, f"{word} {size} {unit}".strip(), f"centre {centre}"]))
        for name, size, centre, *where in lines
    }
