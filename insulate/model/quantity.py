"""A number that is reported: its key, its label and its unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    key: str
    """In ``--json`` and CSV files. The uniform layer's value has ``uniform_`` before it."""
    label: str
    """In lower case."""
    unit: str = ""
    symbol: str = ""

    @property
    def uniform_key(self) -> str:
        return f"uniform_{self.key}"

    @property
    def axis_label(self) -> str:
        return " ".join(filter(None, [self.label, self.symbol, self.unit and f"({self.unit})"]))

    def text(self, value: float) -> str:
        """The value with its unit."""
        if self.unit == "s":
            return duration(value)
        return f"{value:.5g} {self.unit}" if self.unit else f"{value:.6g}"

    def caption(self, value: float) -> str:
        """The value with its name and its unit."""
        return f"{f'{self.symbol} =' if self.symbol else self.label} {self.text(value)}"


def duration(seconds: float) -> str:
    """In the longest unit of which there are three or more."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 3 * length:
            return f"{seconds / length:.5g} {unit}"
    return f"{seconds:.5g} s"
