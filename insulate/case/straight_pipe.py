"""A long pipe under even layers, whose heat flows along its radius alone and so needs no mesh.

Through each layer, 2 pi times the integral of k dT is the heat loss times ln(outer / inner radius).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from insulate.case import library
from insulate.case.problem import air_from
from insulate.case.remarks import limit_warning
from insulate.case.schema import Case
from insulate.case.service_limits import SLACK, limits_of
from insulate.case.substances import Substance
from insulate.case.values import Amount
from insulate.errors import InputError
from insulate.insulation.resolved.films import STRENGTHS
from insulate.model.air import CORRELATIONS, ZERO_CELSIUS, Air, Box, dew_point
from insulate.model.display import Units
from insulate.model.quantity import rounded
from insulate.report.layout import aligned, printable

_SAMPLES = 2001  # of the integral of k dT, which is then right to about 1e-7
_THINNEST, _THICKEST = 1e-6, 100.0  # metres, between which a target's thickness is sought


class _Shell(NamedTuple):
    table: str
    substance: Substance
    thickness: float


class _State(NamedTuple):
    heat: float
    """In W/m."""
    temperatures: list[float]
    """In kelvin: inside the first shell, and then outside each."""
    air: Air | None
    film: float


class StraightPipe:
    """The pipe of a case, whose inside is at its material's temperature. All is in SI units."""

    def __init__(self, case: Case) -> None:
        assert case.material and case.material.temperature and case.ambient
        self._case, self._inside, self._ambient = case, case.material.temperature, case.ambient
        if math.isclose(self._inside, self._ambient):
            raise InputError("material.temperature equals surfaces.ambient, so no heat flows")
        diameter, wall = case.body.of_pipe()
        self._radius, self._wall = (
            diameter / 2,
            [_Shell("material", case.material, wall)] if wall else [],
        )
        self._inner = [
            _Shell(f"insulant.inner[{number}]", each, each.thickness)
            for number, each in enumerate(case.inner_layers, start=1)
        ]
        # The integrals run from the air to the inside, so they rise whichever is the warmer.
        self._kelvins = np.linspace(self._ambient, self._inside, _SAMPLES)
        self._shares = np.linspace(0, 1, _SAMPLES)
        self._integrals = {each.table: self._integral(each) for each in self._shells(1.0)}

    def _shells(self, thickness: float) -> list[_Shell]:
        coat = [*self._inner, _Shell("insulant", self._case.insulant, thickness)]
        return self._wall + coat * bool(thickness)

    def _conductivities(self, shell: _Shell) -> np.ndarray:
        k, sheet = shell.substance.conductivity, shell.substance.sheet
        assert k is not None
        return k * (sheet.factor(0.0)(self._kelvins) if sheet else np.ones(_SAMPLES))

    def _integral(self, shell: _Shell) -> np.ndarray:
        """The integral of k by the share of the way from the air's temperature to the inside's."""
        k = self._conductivities(shell)
        return cumulative_trapezoid(np.maximum(k, 1e-6 * abs(k).max()), x=self._shares, initial=0)

    def state(self, thickness: float, strength: float = 1.0) -> _State:
        """Under so much insulant, or bare. ``strength`` is a factor on the convection."""
        case, shells, span = self._case, self._shells(thickness), self._inside - self._ambient
        radii = self._radius - sum(each.thickness for each in self._wall)
        radii += np.cumsum([0, *(each.thickness for each in shells)])
        air = None
        if case.surfaces.air_keys:
            air = air_from(case, case.surfaces, self._ambient, 1.0, 1.0)
            air = air.around(Box([2 * radii[-1]] * 2, [False] * 2))._replace(strength=strength)
            air = air if thickness else air._replace(emissivity=air.bare_emissivity)

        def film(share: float) -> float:
            return air.coefficient(share * span, 0.0) if air else case.surfaces.film

        def inwards(share: float) -> tuple[list[float], float]:
            """Each shell's outer temperature as a share; and by how much the inside is overshot."""
            shares, flow, excess = [share], film(share) * share * radii[-1], share - 1
            for shell, inner, outer in reversed(list(zip(shells, radii, radii[1:], strict=False))):
                own = self._integrals[shell.table]
                reached = np.interp(shares[0], self._shares, own) + flow * math.log(outer / inner)
                shares.insert(0, float(np.interp(reached, own, self._shares)))
                excess = reached - own[-1]
            return shares, excess

        share = brentq(lambda each: inwards(each)[1], 0, 1, xtol=1e-14) if shells else 1.0
        temperatures = [self._ambient + each * span for each in inwards(share)[0]]
        for shell, *ends in zip(shells, temperatures, temperatures[1:], strict=False):
            is_reached = (min(ends) <= self._kelvins) & (self._kelvins <= max(ends))
            if (self._conductivities(shell)[is_reached] <= 0).any():
                raise InputError(
                    f"{shell.table}.conductivity is not positive all through its layer"
                )
        heat = 2 * math.pi * radii[-1] * film(share) * share * span
        return _State(float(heat), temperatures, air, float(film(share)))

    @property
    def dew_point(self) -> float | None:
        humidity = self._case.surfaces.humidity
        return humidity and dew_point(self._ambient, humidity)

    def least_thickness(self) -> float:
        """The least thickness that meets the case's target, or 0 if the bare pipe does."""
        target, side = self._case.target, math.copysign(1, self._inside - self._ambient)
        assert target is not None
        limit = target.value
        if target.dew_margin is not None:
            limit, side = (self.dew_point or 0) + target.dew_margin, -1

        def excess(thickness: float) -> float:
            state = self.state(thickness)
            if isinstance(limit, Amount):
                return abs(state.heat) - abs(limit.value)
            return side * (state.temperatures[-1] - limit)

        if excess(0.0) <= 0:
            return 0.0
        if excess(_THICKEST) > 0:
            raise InputError(f"no thickness up to {_THICKEST:g} m meets target.{target.key}")
        return _THINNEST if excess(_THINNEST) <= 0 else brentq(excess, _THINNEST, _THICKEST)

    def row(self, thickness: float) -> dict[str, Any]:
        """The figures under so much insulant, with the keys and units of a case's answer."""
        state = self.state(thickness)
        celsius = [each - ZERO_CELSIUS for each in state.temperatures]
        found: dict[str, Any] = {
            "thickness_mm": 1e3 * thickness,
            "heat_loss_W": state.heat,
            "heat_saved_fraction": 1 - state.heat / self.state(0.0).heat,
            "jacket_temperature_C": celsius[-1],
            "film_W_m2K": state.film,
        }
        if self._inner and thickness:
            found["interface_temperature_C"] = celsius[-1 - len(self._inner) : -1]
        if state.air is not None:
            found["air_length_mm"] = 1e3 * state.air.length
            for name, strength in STRENGTHS.items():
                other = self.state(thickness, strength)
                found[f"{name}_convection"] = {
                    "heat_loss_W": other.heat,
                    "jacket_temperature_C": other.temperatures[-1] - ZERO_CELSIUS,
                }
        passed = [
            {
                "key": f"{shell.table}.{key}",
                "limit_C": kelvins - ZERO_CELSIUS,
                "temperature_C": worst,
                "beyond_K": excess,
            }
            for shell, *ends in zip(self._shells(thickness), celsius, celsius[1:], strict=False)
            for key, side, kelvins in limits_of(shell.substance)
            if (
                excess := side
                * ((worst := (max if side > 0 else min)(ends)) + ZERO_CELSIUS - kelvins)
            )
            > SLACK
        ]
        return found | ({"limits_passed": passed} if passed else {})


@dataclass(frozen=True, repr=False)
class PipeTable:
    """What ``insulate pipe`` prints. The first row is the bare pipe's."""

    record: dict[str, Any]
    units: Units

    @classmethod
    def of(cls, case: Case, thicknesses: Sequence[float]) -> "PipeTable":
        """The table over these thicknesses in metres, and over any that meets the case's target."""
        pipe, record = StraightPipe(case), dict[str, Any](inputs=case.written, per_metre=True)
        record["outer_diameter_mm"] = 1e3 * case.body.of_pipe()[0]
        if case.target is not None:
            thicknesses = [*thicknesses, least := pipe.least_thickness()]
            record["least_uniform_thickness_mm"] = 1e3 * least
        if pipe.dew_point:
            record["dew_point_C"] = pipe.dew_point - ZERO_CELSIUS
        record["rows"] = rows = [pipe.row(each) for each in sorted({0.0, *thicknesses})]
        record["bare_heat_loss_W"] = rows[0]["heat_loss_W"]
        if air := pipe.state(0.0).air:
            record["correlation"] = CORRELATIONS[air.orientation].name
        units = Units(case.report.imperial, per_length=True)
        walls = [case.material] if case.material and case.body.of_pipe()[1] else []
        notes = library.notes_on(
            each.made_of for each in (*walls, *case.inner_layers, case.insulant)
        )
        return cls(record | {"notes": [*_notes(record, units), *notes]}, units)

    def summary(self) -> dict[str, Any]:
        return self.record

    def __repr__(self) -> str:
        record, units, rows = self.record, self.units, self.record["rows"]
        diameter = units.given(record["outer_diameter_mm"], "mm", 4)
        sentence = f"A long pipe with an outer diameter of {diameter}."
        if (least := record.get("least_uniform_thickness_mm")) is not None:
            sentence += (
                f" The least thickness that meets the target is {units.text(least, 'mm', 4)}."
            )
        if "dew_point_C" in record:
            sentence += f" The dew point is {units.text(record['dew_point_C'], '°C', 4)}."
        heat = "Heat loss" if record["bare_heat_loss_W"] > 0 else "Heat gain"
        columns = {
            ("Thickness", "mm"): [row["thickness_mm"] for row in rows],
            (heat, "W"): [abs(row["heat_loss_W"]) for row in rows],
            ("Surface", "°C"): [row["jacket_temperature_C"] for row in rows],
        }
        for number in range(len(rows[-1].get("interface_temperature_C", []))):
            values = [row["interface_temperature_C"][number] for row in rows[1:]]
            columns[f"Interface {number + 1}", "°C"] = [math.nan, *values]
        columns["Coefficient", "W/(m² K)"] = [row["film_W_m2K"] for row in rows]
        texts = [
            [label, units.name(unit), *(_cell(units.convert(x, unit), unit) for x in values)]
            for (label, unit), values in columns.items()
        ]
        texts.append(["Saved", "", "", *(f"{row['heat_saved_fraction']:z.1%}" for row in rows[1:])])
        if "dew_point_C" in record:
            is_wet = [row["jacket_temperature_C"] < record["dew_point_C"] - 1e-6 for row in rows]
            texts.append(["Dew", "", *("wet" if each else "dry" for each in is_wet)])
        notes = "\n".join(printable(f"Note: {note}") for note in record["notes"])
        return "\n\n".join(filter(None, [sentence, aligned(list(zip(*texts, strict=True))), notes]))


def _cell(value: float, unit: str) -> str:
    if math.isnan(value):
        return ""
    if unit == "mm":
        return f"{value:.4g}" if value else "bare"
    return f"{value:z.1f}" if unit == "°C" else rounded(value, 4)


def _notes(record: Mapping[str, Any], units: Units) -> list[str]:
    """The worst passing of each limit, and what the air's coefficient rests on."""
    rows, worst = record["rows"], dict[tuple[str, float], tuple[float, str]]()
    for row in rows:
        for each in row.get("limits_passed", []):
            under = (
                f"Under {units.given(row['thickness_mm'], 'mm', 4)}"
                if row["thickness_mm"]
                else "Bare"
            )
            key, found = (
                (each["key"], each["limit_C"]),
                (each["beyond_K"], f"{under}. {limit_warning(each, units)}"),
            )
            worst[key] = max(worst.get(key, found), found)
    notes = [text for _, text in worst.values()]
    if "correlation" in record:
        chosen = record.get("least_uniform_thickness_mm", rows[len(rows) // 2]["thickness_mm"])
        row = next(each for each in rows if each["thickness_mm"] == chosen)
        heats, surfaces = (
            " or ".join(
                units.text(size(row[f"{name}_convection"][key]), unit, 4) for name in STRENGTHS
            )
            for key, unit, size in (
                ("heat_loss_W", "W", abs),
                ("jacket_temperature_C", "°C", float),
            )
        )
        notes.append(
            f"The coefficient is that of radiation, and of convection by ASTM C680 for "
            f"{record['correlation']}. Under {units.given(chosen, 'mm', 4)} its length is "
            f"{units.text(row['air_length_mm'], 'mm')}, and convection that is 25% weaker or "
            f"stronger would give {heats}, and {surfaces}."
        )
    return notes
