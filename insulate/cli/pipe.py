"""The commands that need no drawing: a straight pipe, and the library of materials."""

import json
import re
from typing import Any

import click

from insulate.case import library
from insulate.cli import options
from insulate.cli.session import session
from insulate.errors import InputError
from insulate.model.air import CORRELATIONS
from insulate.model.display import Units
from insulate.report.layout import aligned

_MILLIMETRES, _INCHES = (20, 25, 30, 40, 50, 60, 80, 100, 120, 150), range(1, 11)
_KEYS = {
    "size": ("body.nominal_size", 'The nominal size, such as 4, "1 1/2" or DN100.'),
    "diameter": ("body.diameter", 'The outer diameter, such as "114.3 mm", in place of --size.'),
    "schedule": (
        "body.schedule",
        "The schedule for --size, such as 40 or XS. It adds the pipe's wall.",
    ),
    "wall": ("material.made_of", "The material of the pipe's wall.  [default: carbon steel]"),
    "temperature": (
        "material.temperature",
        "The temperature of the pipe, or with --schedule of its bore.",
    ),
    "insulant": ("insulant.made_of", "The insulant, by a name that `insulate materials` lists."),
    "max_temperature": ("insulant.max_temperature", "The insulant's service limit."),
    "ambient": ("surfaces.ambient", 'The air\'s temperature, such as "20 °C".'),
    "emissivity": (
        "surfaces.emissivity",
        "The jacket's emissivity: about 0.1 if it is bright, and 0.9 if it is painted.",
    ),
    "wind": ("surfaces.wind", 'The wind speed, such as "5 m/s" or "8 mph".  [default: still air]'),
    "bare_emissivity": (
        "surfaces.bare_emissivity",
        "The emissivity of the bare pipe.  [default: 0.8]",
    ),
    "orientation": (
        "surfaces.orientation",
        f"The correlation for convection: {', '.join(CORRELATIONS)}.  [default: horizontal]",
    ),
    "air_length": ("surfaces.air_length", "The correlation's length, such as a riser's height."),
    "film": ("surfaces.film", "A heat transfer coefficient, in place of the five options above."),
    "humidity": ("surfaces.humidity", "The air's relative humidity, such as 80%."),
    "jacket_temperature": (
        "target.jacket_temperature",
        "Find the least thickness that keeps the jacket within this temperature.",
    ),
    "dew_margin": (
        "target.dew_margin",
        'Find the least thickness that keeps the jacket this far above the dew point, as in "1 K".',
    ),
    "heat_loss": (
        "target.heat_loss",
        'Find the least thickness for this heat loss or gain, such as "50 W/m".',
    ),
}
_FLAGS = {key: "--" + name.replace("_", "-") for name, (key, _) in _KEYS.items()}
_FLAGS |= {"insulant.conductivity": "--conductivity", "insulant.inner": "--inner"}


@click.command()
@options.together(
    *(
        click.option(_FLAGS[key], name, metavar="TEXT", help=text)
        for name, (key, text) in _KEYS.items()
    )
)
@click.option(
    "--conductivity",
    multiple=True,
    metavar="[T=]K",
    help='The conductivity of the insulant, such as "0.04 W/(m K)". For a table, give it once for '
    'each row, as in "100 °C=0.046 W/(m K)".',
)
@click.option(
    "--inner",
    multiple=True,
    metavar="L=MATERIAL",
    help='A layer under the insulant, such as "50 mm=calcium silicate". A conductivity may stand '
    "in place of the name.",
)
@click.option(
    "--thickness",
    multiple=True,
    metavar="L",
    help='A thickness to tabulate, such as "50 mm", or several with commas between them.  '
    "[default: ten usual ones]",
)
@options.imperial
@options.flag("--json", "Print one JSON object, and no table.")
def pipe(json: bool, imperial: bool, thickness: tuple[str, ...], **given: Any) -> None:
    """Tabulate a straight pipe's heat loss by its thickness of insulant.

    \b
    Example:
      insulate pipe --size 4 --temperature "400 °C" --insulant "rock wool" \\
          --ambient "10 °C" --wind "5 m/s" --emissivity 0.1
    """
    quiet = {"as_json": json, "petsc": None, "out": None, "overwrite": False, "quiet": True}
    with session(quiet) as current:
        from insulate.case.reading import read_case
        from insulate.case.straight_pipe import PipeTable

        try:
            case = read_case(_case(given) | {"report": {"imperial": imperial}}, current.comm)
            table = PipeTable.of(case, _thicknesses(thickness, imperial))
        except InputError as error:
            raise error.reworded(_with_flags(str(error))) from None
    current.report(table)


def _case(given: dict[str, Any]) -> dict[str, Any]:
    """The case that the flags stand for."""
    for needed in (
        ("size", "diameter"),
        ("temperature",),
        ("insulant", "conductivity"),
        ("ambient",),
        ("emissivity", "film"),
    ):
        if not any(given[name] for name in needed):
            raise InputError(f"give {' or '.join(f'--{name}' for name in needed)}")
    if given["wall"] and not given["schedule"]:
        raise InputError("--wall needs --schedule, which gives its thickness")
    tables: dict[str, dict[str, Any]] = {
        "body": {"builtin": "pipe"},
        "material": {"made_of": "carbon steel"},
        "insulant": {"inner": [_inner_layer(each) for each in given["inner"]]},
    }
    for name, (key, _) in _KEYS.items():
        if given[name] is not None:
            table, own = key.split(".")
            tables.setdefault(table, {})[own] = given[name]
    if rows := [each.split("=") for each in given["conductivity"]]:
        tables["insulant"]["conductivity"] = rows[0][0] if list(map(len, rows)) == [1] else rows
    return tables if "target" in tables else tables | {"evaluate": {"thickness": "1 m"}}


def _inner_layer(text: str) -> dict[str, str]:
    thickness, _, material = text.partition("=")
    if not material.strip():
        raise InputError('write --inner with its thickness first, as in "50 mm=calcium silicate"')
    key = "conductivity" if re.match(r"\s*\.?\d", material) else "made_of"
    return {"thickness": thickness, key: material}


def _thicknesses(given: tuple[str, ...], imperial: bool) -> list[float]:
    """The thicknesses in metres. A comma between two digits is a decimal one, and is refused."""
    from insulate.case import units

    if not given:
        return [0.0127 * n for n in _INCHES] if imperial else [n / 1e3 for n in _MILLIMETRES]
    try:
        texts = [text for each in given for text in re.split(r"(?<!\d),", each)]
        return [units.to_si(text, units.LENGTH, or_zero=True) for text in texts]
    except InputError as error:
        raise InputError(f"--thickness: {error}") from None


def _with_flags(message: str) -> str:
    """A message about the case, with a flag in place of each key."""
    for key in sorted(_FLAGS, key=len, reverse=True):
        message = message.replace(key, _FLAGS[key])
    return message


@click.command()
@options.imperial
@click.option("--json", "as_json", is_flag=True, help="Print every row of each table, as JSON.")
def materials(imperial: bool, as_json: bool) -> None:
    """List the materials that a case can name with made_of.

    \b
    Example:
      insulate materials --imperial
    """
    if as_json:
        found = {
            name: each.keys() | {"source": library.SOURCES[each.source]}
            for name, each in library.MATERIALS.items()
        }
        return click.echo(json.dumps(found, indent=2))
    units = Units(imperial)

    def span(values: list[float], unit: str) -> str:
        ends = (
            f"{units.convert(each, unit):z.{3 + (unit == '°C')}g}"
            for each in (values[0], values[-1])
        )
        return " to ".join(dict.fromkeys(ends))

    lines = [
        ["Name", "Density", "Conductivity", "Range", "Limit", "Source"],
        ["", *map(units.name, ("kg/m³", "W/(m K)", "°C", "°C")), ""],
    ]
    for name, each in library.MATERIALS.items():
        rows, limit = each.conductivity, each.max_temperature
        cells = [span([each.density], "kg/m³"), span(list(rows.values()), "W/(m K)")]
        cells += [
            span([round(x) for x in rows], "°C"),
            "" if limit is None else span([limit], "°C"),
        ]
        lines.append([name, *cells, each.source])
    sources = "\n".join(f"{name}: {text}." for name, text in library.SOURCES.items())
    click.echo(
        f"{aligned(lines, left=1)}\n\nThese are typical values. For a real job, give those of the "
        f"maker's data sheet.\n\n{sources}"
    )
    return None
