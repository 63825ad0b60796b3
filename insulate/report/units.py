"""Units of length in words, for the pictures and the summary."""

# The symbols that would be misread in a sentence, each with its singular and its plural.
_WORDS = {"in": ("inch", "inches"), "ft": ("foot", "feet")}


def length_unit(unit: str) -> str:
    """A body's unit as it follows "lengths in": mm, inches, or units of 0.3 m."""
    return _WORDS[unit][1] if unit in _WORDS else unit


def with_length_unit(amount: str, unit: str | None) -> str:
    """A number or a range, followed by the body's unit if it has one."""
    if not unit:
        return amount
    if amount != "1":
        return f"{amount} {length_unit(unit)}"
    return f"1 {_WORDS[unit][0] if unit in _WORDS else unit.replace('units of', 'unit of')}"
