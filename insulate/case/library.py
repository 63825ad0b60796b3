"""Typical values of some materials, by their generic names. A maker's data sheet replaces them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from insulate.errors import unknown

SOURCES = {
    "TIASA": "Thermal Insulation Association of Southern Africa, Thermal Insulation Handbook "
    "(2001), the product selection guides in sections 3.3 and 4.5",
    "Incropera": "Incropera, DeWitt, Bergman and Lavine, Fundamentals of Heat and Mass Transfer, "
    "6th edition (2007), tables A.1 and A.3, as transcribed in F. Ruiz's Simple Equation Solver",
    "EN 12524": "EN 12524 (2000), Tabulated design values, as held by C. Bell's ht library",
}


class Entry(NamedTuple):
    source: str
    density: float
    """In kg/m³."""
    conductivity: dict[float, float]
    """In W/(m K), by the temperature in °C. One row alone is a constant."""
    max_temperature: float | None = None
    """In °C."""
    specific_heat: float | None = None
    """In J/(kg K), at room temperature."""

    def keys(self) -> dict[str, Any]:
        """The material as the keys of a case."""
        rows = [[f"{celsius} °C", f"{k} W/(m K)"] for celsius, k in self.conductivity.items()]
        found: dict[str, Any] = {"conductivity": rows if len(rows) > 1 else rows[0][1]}
        if self.max_temperature is not None:
            found["max_temperature"] = f"{self.max_temperature} °C"
        if self.specific_heat is not None:
            found["density"] = f"{self.density} kg/m3"
            found["specific_heat"] = f"{self.specific_heat} J/(kg K)"
        return found


def _from_kelvins(rows: dict[float, float]) -> dict[float, float]:
    return {round(kelvins - 273.15, 2): k for kelvins, k in rows.items()}


_RIGID_FOAM = {-150.0: 0.016, -50: 0.022, 0: 0.021, 10: 0.023, 50: 0.026, 100: 0.032}
INSULANTS = {
    "rock wool": Entry(
        "TIASA", 100, {10: 0.033, 50: 0.037, 100: 0.044, 200: 0.064, 300: 0.088, 400: 0.122}, 900
    ),
    "glass wool": Entry(
        "TIASA", 48, {-20: 0.028, 10: 0.030, 20: 0.032, 50: 0.035, 100: 0.044}, 450
    ),
    "glass needle mat": Entry(
        "TIASA", 130, {0: 0.035, 50: 0.045, 100: 0.056, 250: 0.073, 350: 0.096, 500: 0.141}, 750
    ),
    "ceramic fibre": Entry(
        "TIASA", 96, {100: 0.041, 300: 0.079, 600: 0.14, 800: 0.22, 1000: 0.36}, 1250
    ),
    "calcium silicate": Entry(
        "Incropera",
        190,
        _from_kelvins({310: 0.055, 365: 0.059, 420: 0.063, 530: 0.075, 645: 0.089, 750: 0.104}),
        647,
    ),
    "cellular glass": Entry(
        "Incropera",
        145,
        _from_kelvins({230: 0.046, 255: 0.051, 270: 0.052, 300: 0.058, 365: 0.069, 420: 0.079}),
        427,
    ),
    "perlite": Entry(
        "Incropera",
        105,
        _from_kelvins({200: 0.036, 230: 0.042, 255: 0.046, 270: 0.049, 300: 0.053, 310: 0.056}),
    ),
    "polyisocyanurate": Entry("TIASA", 40, _RIGID_FOAM, 140),
    "polyurethane": Entry("TIASA", 40, _RIGID_FOAM, 110),
    "expanded polystyrene": Entry(
        "Incropera",
        16,
        _from_kelvins({200: 0.026, 215: 0.029, 230: 0.030, 255: 0.035, 270: 0.036, 300: 0.040}),
        77,
    ),
    "extruded polystyrene": Entry(
        "Incropera",
        35,
        _from_kelvins({200: 0.023, 230: 0.023, 240: 0.025, 255: 0.025, 285: 0.027, 300: 0.029}),
        77,
    ),
    "elastomeric foam": Entry("TIASA", 60, {-20: 0.033, 0: 0.035, 20: 0.037, 50: 0.040}, 116),
    "polyethylene foam": Entry("TIASA", 30, {-20: 0.038, 0: 0.040, 20: 0.042, 50: 0.045}, 105),
}
OTHERS = {
    "carbon steel": Entry(
        "Incropera",
        7854,
        _from_kelvins({300: 60.5, 400: 56.7, 600: 48.0, 800: 39.2, 1000: 30.0}),
        specific_heat=434,
    ),
    "stainless steel": Entry(
        "Incropera",
        7900,
        _from_kelvins({100: 9.2, 200: 12.6, 300: 14.9, 400: 16.6, 600: 19.8, 1000: 25.4}),
        specific_heat=477,
    ),
    "cast iron": Entry("EN 12524", 7500, {20: 50.0}, specific_heat=450),
    "copper": Entry(
        "Incropera",
        8933,
        _from_kelvins({100: 482, 200: 413, 300: 401, 400: 393, 600: 379, 1000: 352}),
        specific_heat=385,
    ),
    "brass": Entry(
        "Incropera",
        8530,
        _from_kelvins({100: 75, 200: 95, 300: 110, 400: 137, 600: 149}),
        specific_heat=380,
    ),
    "aluminium": Entry(
        "Incropera",
        2702,
        _from_kelvins({100: 302, 200: 237, 300: 237, 400: 240, 600: 231, 800: 218}),
        specific_heat=903,
    ),
    "water": Entry("EN 12524", 1000, {10: 0.60, 40: 0.63, 80: 0.67}, specific_heat=4190),
    "concrete": Entry("EN 12524", 2400, {20: 2.0}, specific_heat=1000),
}
MATERIALS = INSULANTS | OTHERS
_ALIASES = {
    "mineral wool": "rock wool",
    "stone wool": "rock wool",
    "fiberglass": "glass wool",
    "fibreglass": "glass wool",
    "ceramic fiber": "ceramic fibre",
    "steel": "carbon steel",
    "aluminum": "aluminium",
}


def name_of(written: Any) -> str:
    """The library's name for a material, whatever its letter case, hyphens or underscores."""
    name = " ".join(str(written).lower().replace("_", " ").replace("-", " ").split())
    if (name := _ALIASES.get(name, name)) not in MATERIALS:
        raise unknown("material", str(written)[:80], MATERIALS)
    return name


def notes_on(used: Iterable[str | None]) -> list[str]:
    """A note that marks the values of these materials as typical ones, if there are any."""
    listed = ", ".join(f"{name} ({MATERIALS[name].source})" for name in dict.fromkeys(used) if name)
    note = (
        f"The library's values are typical ones, to be replaced by the maker's: {listed}. "
        "`insulate materials` lists them with their sources."
    )
    return [note] if listed else []
