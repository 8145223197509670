"""One signal's values, between NumPy and the bytes that the native part takes."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidError
from ._native import Spec

Array = NDArray[Any]


class Column:
    """`place` is the word for a position in an array, as errors give it."""

    def __init__(self, spec: Spec, name: str, place: str = "row") -> None:
        self.name, self.place, self.values = name, place, spec.values(name)
        first = None if self.values is None else self.values[0]
        self.names = self.values if isinstance(first, str) else None
        self.dtype: type[Any] = np.float64 if first is None else np.bool_ if first is False else np.int64

    def refuse(self, position: int, value: object) -> NoReturn:
        allowed = self.values
        kind = (
            "a finite number"
            if allowed is None
            else f"a whole number from {allowed[0]} to {allowed[-1]}"
            if isinstance(allowed, range)
            else f"one of {list(allowed[:12])}"
        )
        value = value.item() if isinstance(value, np.generic) else value
        raise InvalidError(f"{self.place} {position}: `{self.name}` is {value!r}, which is not {kind}")

    def positions(self, distinct: Sequence[object], codes: Array) -> Array:
        """For an enum whose values are given as `codes` into `distinct`, with -1 for a missing one."""
        known = {name: position for position, name in enumerate(self.names or ())}
        found: Array = np.array([*(known.get(name, -1) if isinstance(name, str) else -1 for name in distinct), -1])[
            codes
        ]
        for row in np.flatnonzero(found < 0)[:1]:
            self.refuse(int(row), distinct[codes[row]] if codes[row] >= 0 else None)
        return found

    def encode(self, array: Array) -> bytes:
        """Whole numbers stand for an enum's values by position."""
        if array.ndim != 1:
            raise InvalidError(f"`{self.name}` has the shape {array.shape}, and must have one dimension")
        if self.names and array.dtype.kind in "OUT":
            array = self.positions(array.tolist(), np.arange(len(array)))
        elif array.dtype.kind not in "biuf":
            numbers = (bool, int, float, np.bool_, np.integer, np.floating)
            for row in (row for row, value in enumerate(array) if not isinstance(value, numbers)):
                self.refuse(row, array[row])
            array = np.array(array.tolist())
        if array.dtype == self.dtype and not self.names:
            return array.tobytes()
        is_wrong = np.zeros(len(array), dtype=bool)
        if self.values is not None:
            low = self.values[0] if isinstance(self.values, range) else 0
            is_wrong = ~((array >= low) & (array < low + len(self.values)))
            if array.dtype.kind == "f":
                is_wrong |= array != np.floor(array)
        for row in np.flatnonzero(is_wrong)[:1]:
            self.refuse(int(row), array[row])
        return array.astype(self.dtype).tobytes()

    def decode(self, data: bytearray) -> Array:
        return np.frombuffer(data, dtype=self.dtype)

    def like(self, cells: Array, given: Array) -> Array:
        """In the form that was `given`, unless that cannot hold them exactly."""
        if self.names and given.dtype.kind in "OUT":
            return np.array(self.names, dtype=object if given.dtype.kind == "O" else None)[cells]
        narrowed = cells.astype(given.dtype)
        return narrowed if np.array_equal(narrowed, cells) else cells
