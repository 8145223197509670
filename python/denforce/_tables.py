"""Rows, mappings of arrays, and pandas and Polars frames, behind one interface. No library is imported unless used."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from ._arrays import Array, Column, factorized
from ._errors import InvalidError

Changes = list[tuple[Column, Array]]


class Table(Protocol):
    """A table never changes: each method makes a new one."""

    rows: int
    names: list[Any]

    def raw(self, name: str) -> Array: ...

    def utc(self, name: str) -> Array | None:
        """A column in UTC, as `datetime64`, if its type is that of times with a zone."""

    def encode(self, column: Column) -> bytes: ...

    def taken(self, rows: Array, names: list[str] | None = None) -> "Table":
        """These rows, of these columns or of all."""

    def with_column(self, name: str, values: Array) -> "Table":
        """With a new or replaced column, which keeps its type if that holds the values."""

    def with_signals(self, changes: Changes) -> "Table":
        """The same for signals, whose cells are as `Column.decode` gives them."""

    def result(self) -> Any:
        """In the form in which the trace was given."""


class Rows:
    def __init__(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self.data = list(rows)
        for position, row in enumerate(self.data):
            if not isinstance(row, Mapping):
                raise InvalidError(
                    f"row {position} is not a mapping from names to values: a trace is such rows, or a frame"
                )
        self.rows = len(self.data)
        self.names = list({name: None for row in self.data for name in row})

    def raw(self, name: str) -> Array:
        return np.fromiter((row.get(name) for row in self.data), dtype=object, count=self.rows)

    def utc(self, name: str) -> Array | None:
        return None

    def encode(self, column: Column) -> bytes:
        return column.encode_column(self.raw(column.name))

    def taken(self, rows: Array, names: list[str] | None = None) -> "Rows":
        if names is None:
            return Rows(self.data[row] for row in rows)
        return Rows({name: self.data[row].get(name) for name in names} for row in rows)

    def with_column(self, name: str, values: Array) -> "Rows":
        return Rows({**row, name: value} for row, value in zip(self.data, values.tolist(), strict=True))

    def with_signals(self, changes: Changes) -> "Rows":
        rows = [dict(row) for row in self.data]
        for column, cells in changes:
            values = column.spelled(cells, self.raw(column.name)).tolist()
            for row, value in zip(rows, values, strict=True):
                # An unchanged value keeps its own type.
                old = row.get(column.name)
                if not isinstance(old, int | float | str | np.number | np.bool_) or old != value:
                    row[column.name] = value
        return Rows(rows)

    def result(self) -> list[Mapping[str, Any]]:
        return self.data


class Arrays:
    def __init__(self, columns: Mapping[str, Any]) -> None:
        self.columns = {name: _as_array(name, values) for name, values in columns.items()}
        self.names = list(self.columns)
        self.rows = max(map(len, self.columns.values()), default=0)
        for name, values in self.columns.items():
            if len(values) != self.rows:
                raise InvalidError(f"`{name}` has {len(values)} values, and another column has {self.rows}")

    def raw(self, name: str) -> Array:
        return self.columns[name]

    def utc(self, name: str) -> Array | None:
        return None

    def encode(self, column: Column) -> bytes:
        return column.encode_column(self.raw(column.name))

    def taken(self, rows: Array, names: list[str] | None = None) -> "Arrays":
        return Arrays({name: self.columns[name][rows] for name in names or self.names})

    def with_column(self, name: str, values: Array) -> "Arrays":
        return Arrays({**self.columns, name: values})

    def with_signals(self, changes: Changes) -> "Arrays":
        spelled = {column.name: column.spelled(cells, self.columns.get(column.name)) for column, cells in changes}
        return Arrays({**self.columns, **spelled})

    def result(self) -> dict[str, Array]:
        return {name: values.copy() for name, values in self.columns.items()}


def _as_array(name: str, values: Any) -> Array:
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    # NumPy would turn every value of such a list into text.
    is_mixed = isinstance(values, list | tuple) and len({isinstance(value, str) for value in values}) > 1
    array = np.asarray(values, dtype=object if is_mixed else None)
    if array.ndim == 0:
        raise InvalidError(f"`{name}` is one value, but in a trace that is a mapping, each name has an array of them")
    return array


class Pandas:
    """`levels` are levels of the index that have been made columns, and go back into it at the end."""

    def __init__(self, frame: Any, levels: Mapping[str, Any]) -> None:
        self.frame = frame
        self.levels = levels
        self.rows = len(frame)
        self.names = list(frame.columns)

    @classmethod
    def with_index_as_columns(cls, frame: Any, wanted: Iterable[str]) -> "Pandas":
        """An index with no name goes by `index`."""
        names = ["index"] if list(frame.index.names) == [None] else list(frame.index.names)
        if not any(name in names and name not in frame.columns for name in wanted):
            return cls(frame, {})
        columns = [
            f"index level {level}" if name in (None, *frame.columns) else name for level, name in enumerate(names)
        ]
        levels = dict(zip(columns, frame.index.names, strict=True))
        return cls(frame.rename_axis(index=columns).reset_index(), levels)

    def raw(self, name: str) -> Array:
        if self.names.count(name) > 1:
            raise InvalidError(f"there are two columns named `{name}`")
        return np.asarray(self.frame[name].to_numpy())

    def utc(self, name: str) -> Array | None:
        if not self._has_zone(name):
            return None
        return np.asarray(self.frame[name].dt.tz_convert("UTC").dt.tz_localize(None).to_numpy())

    def _has_zone(self, name: str) -> bool:
        series = self.frame[name]
        return self.names.count(name) == 1 and series.dtype.kind == "M" and getattr(series.dt, "tz", None) is not None

    def encode(self, column: Column) -> bytes:
        if not column.names or self.names.count(column.name) > 1 or self.frame[column.name].dtype.kind in "biuf":
            return column.encode_column(self.raw(column.name))
        codes, distinct = self.frame[column.name].factorize()
        return column.encode_codes(list(distinct), codes)

    def taken(self, rows: Array, names: list[str] | None = None) -> "Pandas":
        frame = self.frame if names is None else self.frame[names]
        levels = {column: name for column, name in self.levels.items() if column in frame.columns}
        return Pandas(frame.iloc[rows].reset_index(drop=True), levels)

    def with_column(self, name: str, values: Array) -> "Pandas":
        frame = self.frame.copy()
        frame[name] = self._series(name, values).set_axis(frame.index)
        return Pandas(frame, self.levels)

    def with_signals(self, changes: Changes) -> "Pandas":
        frame = self.frame.copy()
        for column, cells in changes:
            name = column.name
            if column.names:
                # Converting each name once is much quicker than converting every cell.
                used, codes = factorized(cells)
                given = self.frame[name].drop_duplicates().to_numpy() if name in self.names else None
                series = self._series(name, column.spelled(used, given), column.names).take(codes)
            else:
                series = self._series(name, column.spelled(cells, self.raw(name) if name in self.names else None))
            frame[name] = series.set_axis(frame.index)
        return Pandas(frame, self.levels)

    def _series(self, name: str, values: Array, enum_names: Iterable[Any] = ()) -> Any:
        """The values, in the type of the column that they replace if that holds them exactly."""
        import pandas

        series = pandas.Series(values)
        if name not in self.names:
            return series
        old = self.frame[name]
        is_text = isinstance(values[0], str) if len(values) else False
        if isinstance(old.dtype, pandas.CategoricalDtype):
            if not enum_names:
                return series
            more = enum_names if is_text else series.unique()
            categories = [*old.dtype.categories, *(value for value in more if value not in old.dtype.categories)]
            return series.astype(pandas.CategoricalDtype(categories, ordered=old.dtype.ordered))
        if self._has_zone(name) and values.dtype.kind == "M":
            series = series.dt.tz_localize("UTC").dt.tz_convert(old.dt.tz)
        if old.dtype != object and is_text != pandas.api.types.is_string_dtype(old.dtype):
            return series
        try:
            converted = series.astype(old.dtype)
        except (TypeError, ValueError):
            return series
        return converted if is_text or converted.astype(series.dtype).equals(series) else series

    def result(self) -> Any:
        if not self.levels:
            return self.frame
        return self.frame.set_index(list(self.levels)).rename_axis(index=list(self.levels.values()))


class Polars:
    def __init__(self, frame: Any) -> None:
        self.frame = frame
        self.rows = frame.height
        self.names = frame.columns

    def raw(self, name: str) -> Array:
        return np.asarray(self.frame[name].to_numpy())

    def utc(self, name: str) -> Array | None:
        return self.raw(name) if self._has_zone(name) else None

    def _has_zone(self, name: str) -> bool:
        return getattr(self.frame[name].dtype, "time_zone", None) is not None

    def encode(self, column: Column) -> bytes:
        import polars

        series = self.frame[column.name]
        if not column.names or series.dtype.is_numeric() or series.dtype == polars.Boolean:
            return column.encode_column(self.raw(column.name))
        names = polars.Enum([str(name) for name in column.names])
        codes = series.cast(polars.String).cast(names, strict=False).to_physical()
        if codes.has_nulls():
            row = codes.is_null().arg_true()[0]
            column.refuse(row, series[row])
        return column.encode(codes.to_numpy())

    def taken(self, rows: Array, names: list[str] | None = None) -> "Polars":
        return Polars(self.frame[rows] if names is None else self.frame[names][rows])

    def with_column(self, name: str, values: Array) -> "Polars":
        return Polars(self.frame.with_columns(self._series(name, values)))

    def with_signals(self, changes: Changes) -> "Polars":
        columns = []
        for column, cells in changes:
            name = column.name
            if column.names:
                used, codes = factorized(cells)
                given = self.frame[name].unique().to_numpy() if name in self.names else None
                columns.append(self._series(name, column.spelled(used, given)).gather(codes))
            else:
                columns.append(
                    self._series(name, column.spelled(cells, self.raw(name) if name in self.names else None))
                )
        return Polars(self.frame.with_columns(columns))

    def _series(self, name: str, values: Array) -> Any:
        """The values, in the type of the column that they replace if that holds them exactly."""
        import polars

        series = polars.Series(name, values.tolist() if values.dtype == object else values)
        if name not in self.names:
            return series
        dtype = self.frame[name].dtype
        if self._has_zone(name):
            series = series.dt.replace_time_zone("UTC").dt.convert_time_zone(dtype.time_zone)
        was_text = dtype in (polars.String, polars.Categorical, polars.Enum)
        if was_text != (series.dtype == polars.String) or dtype in (polars.Null, polars.Object):
            return series
        converted = series.cast(dtype, strict=False)
        return converted if converted.cast(series.dtype, strict=False).equals(series) else series

    def result(self) -> Any:
        return self.frame


def table_of(trace: Any, wanted: Iterable[str] = ()) -> Table:
    """`wanted` are columns that may also be levels of a pandas index."""
    libraries = {base.__module__.split(".")[0] for base in type(trace).__mro__ if base.__name__ == "DataFrame"}
    if "pandas" in libraries:
        return Pandas.with_index_as_columns(trace, wanted)
    if "polars" in libraries:
        return Polars(trace)
    if isinstance(trace, Mapping):
        return Arrays(trace)
    if isinstance(trace, str | bytes) or not isinstance(trace, Iterable):
        kinds = "a list of dicts, a mapping of arrays, or a pandas or Polars frame"
        raise InvalidError(f"a trace is {kinds}, and this is a {type(trace).__name__}")
    return Rows(trace)
