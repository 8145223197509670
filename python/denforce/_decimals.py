"""The values of a stepped type that has decimal places."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload


@dataclass(frozen=True, repr=False)
class Decimals(Sequence[float]):
    """Like a `range` of floats: each is worked out when it is asked for, as a type may have billions."""

    # The values in units of the last decimal place.
    units: range
    places: int

    def __len__(self) -> int:
        return len(self.units)

    @overload
    def __getitem__(self, position: int) -> float: ...
    @overload
    def __getitem__(self, position: slice) -> "Decimals": ...
    def __getitem__(self, position: int | slice) -> "float | Decimals":
        if isinstance(position, slice):
            return Decimals(self.units[position], self.places)
        return float(self.units[position] / 10**self.places)

    def __contains__(self, value: object) -> bool:
        try:
            self.index(value)
        except ValueError:
            return False
        return True

    def index(self, value: object, start: int = 0, stop: int | None = None) -> int:
        try:
            position = self.units.index(round(float(value) * 10**self.places))  # type: ignore[arg-type]
            if self[position] == value and position in range(len(self))[start:stop]:
                return position
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError(f"{value!r} is not in {self!r}")

    def __repr__(self) -> str:
        if not self:
            return "<no decimals>"
        return f"<{self[0]} to {self[-1]} by {self.units.step / 10**self.places}>"
