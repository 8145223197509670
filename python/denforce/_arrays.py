"""One signal's values, between NumPy and the bytes that the native part takes."""

from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidError
from ._native import Spec

Array = NDArray[Any]
NUMBERS = (bool, int, float, np.bool_, np.integer, np.floating)
# So much of a step is the noise of a float, as the library has it.
NOISE = 1e-4


def is_missing(value: object) -> bool:
    """Whether a value is None, NaN, NaT or the NA of pandas."""
    if value is None or type(value).__name__ == "NAType":
        return True
    differs = value != value
    return isinstance(differs, bool | np.bool_) and bool(differs)


def factorized(positions: Array) -> tuple[Array, Array]:
    """The positions of an enum that occur, and each entry's place among those."""
    occurs = np.bincount(positions) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[positions]


def _as_number(name: str) -> float | None:
    """The number or truth value that a CSV reader would make of an enum's name."""
    if name.lower() in ("false", "true"):
        return name.lower() == "true"
    try:
        return int(name)
    except ValueError:
        try:
            return float(name) if np.isfinite(float(name)) else None
        except ValueError:
            return None


class Column:
    """`place` is the word for a position in an array, as errors give it."""

    def __init__(self, spec: Spec, name: str, place: str = "row") -> None:
        self.name = name
        self.place = place
        self.values = spec.values(name)
        first = None if self.values is None else self.values[0]
        self.names = self.values if isinstance(first, str) else None
        self.dtype: type[Any] = np.int64
        self.step = spec._step_of(name)
        self.is_real_input = first is None and name in spec.inputs
        if first is None or self.step is not None:
            self.dtype = np.float64
        elif first is False:
            self.dtype = np.bool_

    def refuse(self, position: int, value: object) -> NoReturn:
        allowed = self.values
        if allowed is None:
            kind = "a number" if self.is_real_input else "a finite number"
        elif self.step is not None:
            kind = f"a number from {allowed[0]} to {allowed[-1]}"
        elif isinstance(allowed, range):
            kind = f"a whole number from {allowed[0]} to {allowed[-1]}"
        else:
            kind = f"one of {list(allowed[:12])}"
        value = value.item() if isinstance(value, np.generic) else value
        message = f"{self.place} {position}: `{self.name}` is {value!r}, which is not {kind}"
        ends = self._ends()
        if self.place == "row" and ends and isinstance(value, int | float) and (value < ends[0] or value > ends[1]):
            message += "\n  help: widen the type, or pass `clamp=True` to read such a number as the nearer end"
        raise InvalidError(message)

    def _ends(self) -> tuple[float, float] | None:
        """The least and the greatest number that an integer or a stepped signal takes."""
        if self.values is None or (self.step is None and not isinstance(self.values, range)):
            return None
        noise = NOISE * self.step if self.step else 0
        return float(self.values[0]) - noise, float(self.values[-1]) + noise

    def positions(self, distinct: Sequence[object], codes: Array) -> Array:
        """For an enum whose names are given as `codes` into `distinct`, with -1 for a missing one."""
        known = {name: position for position, name in enumerate(self.names or ())}
        positions = [known.get(name, -1) if isinstance(name, str) else -1 for name in distinct]
        found: Array = np.array([*positions, -1])[codes]
        if (found < 0).any():
            row = int(np.argmax(found < 0))
            self.refuse(row, distinct[codes[row]] if codes[row] >= 0 else None)
        return found

    def _number_names(self, values: Iterable[object], marks: Sequence[str] = ()) -> dict[Any, str]:
        """For a column of an enum: the name that each number stands for.

        A column whose numbers are all names, as in an enum of gears, is read by name. Any other gives positions.
        """
        names = [str(name) for name in self.names or ()]
        numbers = {value for value in values if isinstance(value, NUMBERS)} - {_as_number(mark) for mark in marks}
        has_truth_values = any(isinstance(number, bool | np.bool_) for number in numbers)
        by_name: dict[Any, str] = {}
        for name in names:
            number = _as_number(name)
            if number is not None and isinstance(number, bool) == has_truth_values:
                by_name.setdefault(number, name)
        by_position = dict(enumerate(names))
        has_position = any(number in by_position and number not in by_name for number in numbers)
        return by_position if has_position or not by_name else by_name

    def by_name(self, array: Array, marks: Sequence[str] = ()) -> list[Any]:
        """A table's column, with names in place of an enum's numbers. `marks` are those of missing values."""
        values: list[Any] = array.tolist()
        if not self.names:
            return values
        names = self._number_names(values, marks)
        for mark in marks:
            if mark not in self.names:
                names.pop(_as_number(mark), None)
        return [names.get(value, value) if isinstance(value, NUMBERS) else value for value in values]

    def encode_codes(self, distinct: Sequence[object], codes: Array) -> bytes:
        """For a table's column of an enum, given as in `positions`."""
        names = self._number_names(distinct)
        named = [names.get(value, value) if isinstance(value, NUMBERS) else value for value in distinct]
        return self.encode(self.positions(named, codes))

    def encode_column(self, array: Array) -> bytes:
        """As `encode`, for a table's column."""
        if not self.names or array.ndim != 1:
            return self.encode(array)
        if array.dtype.kind in "biuf":
            distinct = np.unique(array)
            return self.encode_codes(distinct.tolist(), np.searchsorted(distinct, array))
        return self.encode_codes(array.tolist(), np.arange(len(array)))

    def spelled(self, cells: Array, given: Array | None) -> Array:
        """Cells as a table's column that reads back as them, in the form that was `given` where that can be."""
        values = cells
        if self.names:
            values = self._enum_values(cells, np.array([]) if given is None else given)
        if given is not None and given.dtype.kind in "biuf" and values.dtype.kind in "biuf":
            return self._narrowed(values, given.dtype)
        return values

    def _enum_values(self, cells: Array, given: Array) -> Array:
        names = np.array(self.names, dtype=object)
        distinct = np.unique(given).tolist() if given.dtype.kind in "biuf" else given.tolist()
        if any(isinstance(value, str) for value in distinct) or all(is_missing(value) for value in distinct):
            return names[cells]
        numbers = {name: number for number, name in self._number_names(distinct).items()}
        used, codes = factorized(cells)
        spelled = [numbers.get(name) for name in names[used]]
        meanings = self._number_names(spelled)
        # A name such as `R` among gears has no number, and corrected positions may happen to be all names.
        if [meanings.get(number) for number in spelled] != list(names[used]):
            return names[cells]
        return np.array(spelled)[codes]

    def encode(self, array: Array) -> bytes:
        """Whole numbers stand for an enum's values by position."""
        if array.ndim != 1:
            raise InvalidError(f"`{self.name}` has the shape {array.shape}, and must have one dimension")
        if self.names and array.dtype.kind in "OUT":
            array = self.positions(array.tolist(), np.arange(len(array)))
        elif array.dtype.kind not in "biuf":
            for row, value in enumerate(array):
                if not isinstance(value, NUMBERS):
                    self.refuse(row, value)
            array = np.array(array.tolist())
        if self.step is not None and (ends := self._ends()):
            array = array.astype(np.float64)
            self._check_within(array, *ends)
        elif isinstance(self.values, range) and array.dtype == self.dtype:
            self._check_within(array, self.values[0], self.values[-1])
        if array.dtype == self.dtype and not self.names:
            return array.tobytes()
        is_wrong = np.zeros(len(array), dtype=bool)
        if self.values is not None:
            low = self.values[0] if isinstance(self.values, range) else 0
            is_wrong = ~((array >= low) & (array < low + len(self.values)))
            if array.dtype.kind == "f":
                is_wrong |= array != np.floor(array)
        if is_wrong.any():
            row = int(np.argmax(is_wrong))
            self.refuse(row, array[row])
        return array.astype(self.dtype).tobytes()

    def _check_within(self, array: Array, low: float, high: float) -> None:
        is_within = (array >= low) & (array <= high)
        if not is_within.all():
            row = int(np.argmin(is_within))
            self.refuse(row, array[row])

    def decode(self, data: bytearray) -> Array:
        cells: Array = np.frombuffer(data, dtype=self.dtype)
        return cells.astype(np.int64) if self.step is not None and isinstance(self.values, range) else cells

    def like(self, cells: Array, given: Array) -> Array:
        """In the form that was `given`, unless that cannot hold them exactly."""
        if self.names and given.dtype.kind in "OUT":
            return np.array(self.names, dtype=object if given.dtype.kind == "O" else None)[cells]
        return self._narrowed(cells, given.dtype)

    def _narrowed(self, values: Array, dtype: np.dtype[Any]) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            narrowed = values.astype(dtype)
        if self.step is not None and dtype.kind == "f":
            # No float is 0.3 exactly, so a narrower one will do if it is read as the same value.
            return narrowed if np.allclose(narrowed, values, rtol=0, atol=NOISE * self.step) else values
        return narrowed if np.array_equal(narrowed, values) else values
