"""Rows, pandas frames and Polars frames, behind one interface. Neither library is imported unless it is used."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from ._arrays import Array, Column
from ._errors import InvalidError


class Table(Protocol):
    rows: int
    names: list[Any]

    def raw(self, name: str) -> Array: ...
    def encode(self, column: Column) -> bytes: ...
    def replaced(self, changes: list[tuple[Column, Array]]) -> Any: ...


class Rows:
    def __init__(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self.data = list(rows)
        for position in (position for position, row in enumerate(self.data) if not isinstance(row, Mapping)):
            raise InvalidError(
                f"row {position} is not a mapping from names to values: a trace is such rows, or a frame"
            )
        self.rows, self.names = len(self.data), list({name: None for row in self.data for name in row})

    def raw(self, name: str) -> Array:
        return np.fromiter((row.get(name) for row in self.data), dtype=object, count=self.rows)

    def encode(self, column: Column) -> bytes:
        return column.encode(self.raw(column.name))

    def replaced(self, changes: list[tuple[Column, Array]]) -> list[dict[str, Any]]:
        rows = [dict(row) for row in self.data]
        for column, cells in changes:
            for row in np.flatnonzero(cells != column.decode(bytearray(self.encode(column)))):
                rows[row][column.name] = column.names[cells[row]] if column.names else cells[row].item()
        return rows


class Pandas:
    def __init__(self, frame: Any) -> None:
        self.frame, self.rows, self.names = frame, len(frame), list(frame.columns)

    def raw(self, name: str) -> Array:
        if self.names.count(name) > 1:
            raise InvalidError(f"there are two columns named `{name}`")
        return np.asarray(self.frame[name].to_numpy())

    def is_text(self, column: Column) -> bool:
        return (
            bool(column.names)
            and self.names.count(column.name) == 1
            and self.frame[column.name].dtype.kind not in "biuf"
        )

    def encode(self, column: Column) -> bytes:
        if not self.is_text(column):
            return column.encode(self.raw(column.name))
        codes, distinct = self.frame[column.name].factorize()
        return column.encode(column.positions(list(distinct), codes))

    def replaced(self, changes: list[tuple[Column, Array]]) -> Any:
        import pandas

        frame = self.frame.copy()
        for column, cells in changes:
            dtype = self.frame[column.name].dtype
            if isinstance(dtype, pandas.CategoricalDtype) and column.names:
                categories = [*dtype.categories, *(name for name in column.names if name not in dtype.categories)]
                codes = np.array([categories.index(name) for name in column.names])[cells]
                frame[column.name] = pandas.Categorical.from_codes(codes, categories, ordered=dtype.ordered)
            elif column.names and self.is_text(column):
                frame[column.name] = pandas.Series(
                    pandas.array(list(column.names), dtype=dtype).take(cells), frame.index, dtype
                )
            else:
                given = self.raw(column.name)
                values = column.like(cells, given)
                keeps_type = values.dtype == given.dtype and not isinstance(dtype, pandas.CategoricalDtype)
                frame[column.name] = pandas.Series(values, frame.index, dtype if keeps_type else None)
        return frame


class Polars:
    def __init__(self, frame: Any) -> None:
        self.frame, self.rows, self.names = frame, frame.height, frame.columns

    def raw(self, name: str) -> Array:
        return np.asarray(self.frame[name].to_numpy())

    def encode(self, column: Column) -> bytes:
        import polars

        series = self.frame[column.name]
        if not column.names or series.dtype.is_numeric():
            return column.encode(self.raw(column.name))
        codes = (
            series.cast(polars.String)
            .cast(polars.Enum([str(name) for name in column.names]), strict=False)
            .to_physical()
        )
        for row in codes.is_null().arg_true().head(1):
            column.refuse(row, series[row])
        return column.encode(codes.to_numpy())

    def replaced(self, changes: list[tuple[Column, Array]]) -> Any:
        import polars

        def series(column: Column, cells: Array) -> Any:
            dtype = self.frame[column.name].dtype
            if not column.names or dtype.is_numeric():
                return polars.Series(column.name, column.like(cells, self.raw(column.name)))
            names = polars.Series(column.name, column.names)
            fits = names.cast(dtype, strict=False)
            return (names if fits.gather(np.unique(cells) if fits.has_nulls() else []).has_nulls() else fits).gather(
                cells
            )

        return self.frame.with_columns([series(column, cells) for column, cells in changes])


def table_of(trace: Any) -> Table:
    libraries = {base.__module__.split(".")[0] for base in type(trace).__mro__ if base.__name__ == "DataFrame"}
    if libraries & {"pandas", "polars"}:
        return Pandas(trace) if "pandas" in libraries else Polars(trace)
    if isinstance(trace, str | bytes | Mapping) or not isinstance(trace, Iterable):
        raise InvalidError(
            f"a trace is a list of dicts, or a pandas or Polars frame, and this is a {type(trace).__name__}"
        )
    return Rows(trace)
