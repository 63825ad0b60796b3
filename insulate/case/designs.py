"""What a design adds to a case's answer: its zones, and the other designs beside it."""

from typing import Any

from insulate.case import conversion
from insulate.case.nondimensional import ScaledCase
from insulate.model.answer import Answer
from insulate.model.goals import GOALS

_NO_GAIN = 2.0  # times the errors: a smaller gain of the free coat has no share to speak of
_SHARING = {2: 2e-3, 3: 1e-2}  # by dimension, the error of sharing the coat out among its zones


def figures(solution: Answer, scaled: ScaledCase) -> tuple[dict[str, Any], dict[str, Any]]:
    """More keys for ``physical``, and their errors."""
    design, found, errors = solution.design, dict[str, Any](), dict[str, Any]()
    assert design is not None
    for name in design["designs"].keys() & {"uniform", "free"} - {design["answer"]} | {"uniform"}:
        own = design["designs"][name]
        own = {"mass": own["mass"], "values": conversion.meaningful(own["values"], scaled.scales)}
        spread = conversion.spread(own, design["designs"][name]["errors"], scaled)
        for key, value in conversion.converted(own, scaled).items():
            found[f"{name}_{key}"], errors[f"{name}_{key}"] = value, spread[key]
    if "zones" in design:
        found["zones"], errors["zones"] = _zones(solution, scaled)
        if kept := _gain_kept(design):
            found["gain_kept_fraction"], errors["gain_kept_fraction"] = kept
    if thinner := design.get("thinner"):
        assert solution.sizing is not None
        goal, scales = GOALS[solution.sizing["of"]], scaled.scales
        value, moved = (
            goal.in_physical_units(thinner["value"] + each, scales)
            for each in (0, thinner["error"])
        )
        thickness = _millimetres(thinner["thickness"], scaled)
        found["next_thinner"] = {"thickness_mm": thickness, goal.physical.key: value}
        errors["next_thinner"] = {"thickness_mm": 0.0, goal.physical.key: abs(moved - value)}
    return dict(sorted(found.items())), errors


def _millimetres(thickness: float, scaled: ScaledCase) -> float:
    """A real thickness. One from stock is as it was given, without the round-off of the scales."""
    return float(f"{thickness * scaled.scales.millimetres:.12g}")


def _zones(solution: Answer, scaled: ScaledCase) -> tuple[dict[str, Any], dict[str, Any]]:
    assert solution.design is not None and solution.errors is not None
    scales, prices, found = scaled.scales, solution.problem.prices, {}
    for name, zone in solution.design["zones"].items():
        found[name] = {
            "thickness_mm": _millimetres(zone["thickness"], scaled),
            "area_m2": zone["area"] * scales.square_metres(scaled.dim),
            "insulant_litres": zone["mass"] * scales.litres(scaled.dim),
            "jacket_area_m2": zone["jacket_area"] * scales.square_metres(scaled.dim),
        }
        if prices is not None:
            found[name]["price"] = (
                prices.insulant * zone["mass"] + prices.jacket * zone["jacket_area"]
            )
    share = solution.errors["mass"] / solution.mass + _SHARING[solution.body.dim]
    errors = {
        name: {key: share * each * (key != "thickness_mm") for key, each in zone.items()}
        for name, zone in found.items()
    }
    return found, errors


def _gain_kept(design: dict[str, Any]) -> tuple[float, float] | None:
    """The share of the free coat's gain over the uniform one that the zones keep, and its error."""

    def figure(own: dict[str, Any]) -> float:
        return own["mass"] if design["lowers"] == "mass" else own["values"][design["lowers"]]

    designs = [design["designs"][name] for name in ("uniform", "zoned", "free")]
    (uniform, zoned, free), error = map(figure, designs), max(figure(x["errors"]) for x in designs)
    if abs(uniform - free) <= _NO_GAIN * error + 1e-3 * abs(uniform):
        return None
    return (uniform - zoned) / (uniform - free), error / abs(uniform - free)
