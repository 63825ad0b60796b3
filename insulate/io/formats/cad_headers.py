"""What the text of a CAD file says: whether it is whole, and its unit of length.

Each format's function returns the text for OpenCASCADE, and the unit's name if there is one.
"""

import re
from collections.abc import Callable

from insulate.errors import InputError, damaged
from insulate.io.files import HEAD

_IGES_UNITS = {
    "1": "inch",
    "2": "millimetre",
    "4": "foot",
    "5": "mile",
    "6": "metre",
    "7": "kilometre",
    "8": "mil",
    "9": "micrometre",
    "10": "centimetre",
    "11": "microinch",
}


def _step(text: str) -> tuple[str, str | None]:
    if "ISO-10303-21" not in text[:HEAD]:
        raise InputError("this is not a STEP file: it does not start with ISO-10303-21")
    if "END-ISO-10303-21" not in text:
        raise damaged("it does not end with END-ISO-10303-21")
    contexts = re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)\)", text)
    assigned = set(re.findall(r"#(\d+)", " ".join(contexts)))
    units = set()
    for number, entity in re.findall(r"#(\d+)\s*=\s*\(([^;]*?LENGTH_UNIT[^;]*);", text):
        named = re.search(r"CONVERSION_BASED_UNIT\s*\(\s*'([^']*)'", entity)
        metric = re.search(r"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)", entity)
        if number in assigned and (named or metric):
            name = named[1] if named else f"{metric[1] or ''}metre" if metric else ""
            units.add(re.sub(r"^mm$", "millimetre", name.lower().replace("meter", "metre")))
    return text.lstrip(), " and the ".join(sorted(units)) or "millimetre"


def _iges(text: str) -> tuple[str, str | None]:
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) == 1:  # fixed records with no line ends
        lines = re.findall(".{1,80}", lines[0])
    if not lines or lines[0][72:73] not in ("S", "G"):
        raise InputError("this is not a whole IGES file: its first line has no S in column 73")
    if lines[-1][72:73] != "T":
        raise damaged("its last line, with a T in column 73, is missing")
    header = "".join(line[:72] for line in lines if line[72:73] == "G")
    separator = header[2] if header.startswith("1H") else ","
    fields: list[str] = []
    while header and len(fields) < 15:
        string = re.match(r" *(\d+)H", header)
        start = string.end() if string else 0
        end = header.find(separator, start + int(string[1]) if string else 0)
        fields.append(header[start:end].strip())
        header = header[end + 1 :] if end >= 0 else ""
    # The global section's parameters 14 and 15 give the unit, by a number and by its name.
    flag, name = [*fields, *[""] * 15][13:15]
    unit = _IGES_UNITS.get(flag or "1", name.lower().replace("mm", "millimetre"))
    return "".join(line.rstrip().ljust(80) + "\n" for line in lines), unit


def _brep(text: str) -> tuple[str, str | None]:
    if "CASCADE Topology" not in text[:HEAD]:
        raise InputError("this is not a whole BREP file in OpenCASCADE's text format")
    count = re.search(r"^TShapes (\d+)", text, re.MULTILINE)
    shapes = text[count.end() :] if count else ""
    # Each shape ends with a star, and the reference to the outermost one follows the last.
    if (
        not count
        or shapes.count("*") != int(count[1])
        or not re.search(r"\*\s+[-+ie]\d+ \d+\s*\d*\s*\Z", shapes)
    ):
        raise damaged("its list of shapes is incomplete")
    return text + "\n", None


FORMATS: dict[str, tuple[str, Callable[[str], tuple[str, str | None]]]] = {
    ".step": (".step", _step),
    ".stp": (".step", _step),
    ".iges": (".iges", _iges),
    ".igs": (".iges", _iges),
    ".brep": (".brep", _brep),
}
