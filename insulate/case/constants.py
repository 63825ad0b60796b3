"""The library's materials in a question that needs constant properties, such as a shape's."""

from typing import TypeVar

import numpy as np

from insulate.case.data_sheet import ROOM
from insulate.case.schema import Case
from insulate.case.substances import Substance
from insulate.model.goals import GOALS

S = TypeVar("S", bound=Substance)


def with_constant_typical_values(case: Case) -> tuple[Case, list[str]]:
    """The case with each of the library's tables as its mean, if it needs that; and notes.

    A table that the user has given stays, and is refused later.
    """
    is_driven = case.heating or case.keys_given("temperature", "fluid", "power")
    takes_laws = not GOALS[case.goal_name].needs_linearity if case.goal_name else is_driven
    if takes_laws and not (case.shape or case.solver.model == "thin"):
        return case, []
    tables = [*case.materials.values(), *case.boundary.values()]
    given = [getattr(each, key, None) for each in tables for key in ("temperature", "fluid")]
    if case.cooling is not None:
        given += [case.cooling.start, *(case.cooling.end or ())]
    known = [each for each in [case.zero, *given] if isinstance(each, float)] or [ROOM]
    kelvins, units, notes = np.linspace(min(known), max(known), 101), case.units, list[str]()

    def constant(substance: S) -> S:
        if substance.sheet is None or not substance.has_typical_table:
            return substance
        mean = float(substance.sheet * substance.sheet.factor(0.0)(kelvins).mean())
        if not getattr(substance, "is_isothermal", False):
            ends = (units.given(each - 273.15, "°C", 4) for each in kelvins[[0, -1]])
            span = " to ".join(dict.fromkeys(ends))
            notes.append(
                f"This question needs constant properties, so {substance.made_of} has its mean "
                f"conductivity at {span}: {units.text(mean, 'W/(m K)')}."
            )
        return substance.model_copy(update={"conductivity": mean})

    inner = tuple(map(constant, case.insulant.inner))
    fixed = {at: constant(each) for at, each in case.surfaces.fixed.items()}
    changes = {
        "material": case.material and constant(case.material),
        "regions": {name: constant(each) for name, each in case.regions.items()},
        "surfaces": case.surfaces.model_copy(update={"fixed": fixed}),
    }
    if case.has_insulant:
        changes["insulant"] = constant(case.insulant).model_copy(update={"inner": inner})
    return case.model_copy(update=changes), list(dict.fromkeys(notes))
