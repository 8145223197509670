"""Turns a table with times, missing values or long format into a table with one row for each step.

The table's columns are written as JSON Lines and read by the library, so the steps are those of the command.
"""

import datetime
import json
import math
import numbers
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from . import _native
from ._arrays import Array, Column, is_missing
from ._errors import Error, InvalidError
from ._native import Enforcer, Spec
from ._tables import Changes, Table

Missing = Literal["error", "false", "hold", "hold-or-false"]
TimeUnit = Literal["s", "ms", "us", "ns", "excel"]
Long = str | Sequence[str]
Marks = str | float | Iterable[str | float]


@dataclass
class LogOptions:
    episode: str | None
    time: str | None
    missing: str
    time_unit: str | None
    time_format: str | None
    long: tuple[str, str] | None
    na: list[str]
    clamp: bool

    @classmethod
    def of(
        cls,
        episode: str | None,
        time: str | None,
        missing: Missing | None,
        time_unit: TimeUnit | None,
        time_format: str | None,
        long: Long | None,
        na: Marks | None,
        clamp: bool,
    ) -> "LogOptions":
        """From the keywords, which may list their parts with commas as the flags do."""
        pair = [name.strip() for name in long.split(",")] if isinstance(long, str) else long
        if pair is not None and len(pair) != 2:
            raise InvalidError("`long` is two columns: that of the signals' names, and that of their values")
        if na is None:
            marks = []
        elif isinstance(na, str) or not isinstance(na, Iterable):
            marks = str(na).split(",")
        else:
            marks = [str(mark) for mark in na]
        how = "error" if missing is None else str(missing).lower()
        columns = None if pair is None else (pair[0], pair[1])
        return cls(episode, time, how, time_unit, time_format, columns, marks, bool(clamp))

    def columns(self) -> list[str]:
        """The columns that the options name."""
        return [name for name in (self.time, self.episode, *(self.long or ())) if name is not None]

    def has_row_for_each_step(self) -> bool:
        others = (self.time, self.time_unit, self.time_format, self.long)
        return self.missing == "error" and not self.na and not self.clamp and all(option is None for option in others)


def read_steps(
    table: Table, spec: Spec, enforcer: Enforcer | None, options: LogOptions, max_memory: int
) -> tuple[Table, Changes]:
    """The table of steps as they are read, and the log's own numbers for the inputs that were rounded or clamped.

    The times are worked out only if an enforcer is to write them.
    """
    for name in options.columns():
        if name not in table.names and table.rows > 0:
            raise InvalidError(f"there is no column `{name}`; the trace has {table.names[:12]}")
    signals = spec.inputs + spec.outputs
    times = _Times(table, options.time) if options.time is not None and table.rows > 0 else None
    text = _json_lines(table, spec, options, times) if table.rows > 0 else ""
    if times is not None:
        options = times.adapt(options)
    try:
        steps = _native.Steps(spec, enforcer, text, options, max_memory)
    except Error as error:
        raise type(error)(_in_python_terms(str(error))) from None
    if steps.first is None:
        return table, []
    present = json.loads(steps.first)
    signals = [name for name in signals if name in present]
    if options.long is None:
        for name in signals:
            if name not in table.names:
                raise InvalidError(f"there is no value for `{name}`")
    for note in steps.notes:
        warnings.warn(_in_python_terms(note), stacklevel=4)

    rows = np.frombuffer(steps.rows(), dtype=np.int64)
    result = table
    if times is not None:
        kept = None if options.long is None else [name for name in (options.time, options.episode) if name is not None]
        result = table.taken(rows, kept)
        if enforcer is not None and times.name not in signals:
            result = result.with_column(times.name, times.values_of(steps.times, rows))
    if options.episode is not None:
        # A missing episode, or another spelling of it, continues the episode before.
        starts = np.array(steps.episode_starts)
        first_rows = np.repeat(rows[starts], np.diff([*starts, len(rows)]))
        episodes = table.raw(options.episode)
        spellings = np.array([_json(name) for name in _values(episodes)], dtype=object)
        if (spellings[first_rows] != spellings[rows]).any():
            result = result.with_column(options.episode, episodes[first_rows])
    columns = [Column(spec, name) for name in signals]
    read = [(column, column.decode(steps.values(spec, column.name))) for column in columns]
    own_inputs = []
    for column, cells in read:
        if unrounded := steps.unrounded(spec, column.name):
            own = cells.astype(np.float64)
            own[[step for step, _ in unrounded]] = [number for _, number in unrounded]
            own_inputs.append((column, own))
    return result.with_signals(read), own_inputs


def _json_lines(table: Table, spec: Spec, options: LogOptions, times: "_Times | None") -> str:
    cells: dict[str, list[Any]] = {}
    if options.long is None:
        for name in set(spec.inputs + spec.outputs).intersection(table.names):
            cells[name] = Column(spec, name).by_name(table.raw(name), options.na)
    for name in options.columns():
        if name not in cells and name != options.time:
            cells[name] = _values(table.raw(name))
    if times is not None:
        cells[times.name] = times.cells()
    members = []
    for name in sorted(cells):
        key = json.dumps(name)
        members.append([f"{key}:{_json(value)}" for value in cells[name]])
    if not members:
        return "{}\n" * table.rows
    return "".join("{" + ",".join(row) + "}\n" for row in zip(*members, strict=True))


def _values(array: Array) -> list[Any]:
    # `tolist` would turn times into bare numbers.
    return list(array) if array.dtype.kind in "mM" else array.tolist()


def _json(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64):
        return str(int(value))
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return repr(float(value))
    return "null" if is_missing(value) else json.dumps(str(value), ensure_ascii=False)


class _Times:
    """A column of times, to the cells that the library reads and back."""

    def __init__(self, table: Table, name: str) -> None:
        self.name = name
        utc = table.utc(name)
        self.has_zone = utc is not None
        self.array = table.raw(name) if utc is None else utc
        self.first = self.array[0]
        self.is_duration = isinstance(self.first, np.timedelta64 | datetime.timedelta)
        self.is_date = isinstance(self.first, np.datetime64 | datetime.date | datetime.time)

    def adapt(self, options: LogOptions) -> LogOptions:
        """A column that has a type of time needs no unit or format."""
        if not self.is_duration and not self.is_date:
            return options
        return replace(options, time_unit="ns" if self.is_duration else None, time_format=None)

    def cells(self) -> list[Any]:
        if self.is_duration:
            durations = self.array.astype("timedelta64[ns]")
            return list(np.where(np.isnat(durations), np.array(None), durations.astype(np.int64)))
        if self.array.dtype.kind == "M":
            return list(np.datetime_as_string(self.array, timezone="UTC" if self.has_zone else "naive").tolist())
        return _values(self.array)

    def values_of(self, texts: list[str], rows: Array) -> Array:
        """The steps' times, in the column's own type. `rows` are those that the steps see."""
        if self.is_duration:
            return self._in_own_unit(np.array([int(text) for text in texts], dtype="timedelta64[ns]"))
        if isinstance(self.first, np.datetime64):
            return self._in_own_unit(np.array([text.removesuffix("Z") for text in texts], dtype="datetime64[ns]"))
        if self.is_date:
            return np.array([_like(text, self.array[row]) for text, row in zip(texts, rows, strict=True)], dtype=object)
        if not isinstance(self.first, numbers.Number):
            return np.array(texts, dtype=object)
        if all(text.lstrip("-").isdigit() for text in texts) and self.array.dtype.kind != "f":
            return np.array([int(text) for text in texts])
        return np.array(texts, dtype=np.float64)

    def _in_own_unit(self, times: Array) -> Array:
        if self.array.dtype == object:
            return times.astype(times.dtype.name.replace("ns", "us"))
        own = times.astype(self.array.dtype)
        return own if np.array_equal(own, times) else times


def _like(text: str, seen: Any) -> Any:
    """A step's time as the kind of Python object, and in the zone, that its row has."""
    if text == str(seen):
        return seen
    # Before Python 3.11, `fromisoformat` takes fractions only of three or six digits.
    text = re.sub(r"\.(\d+)", lambda fraction: f".{fraction[1][:6]:0<6}", text)
    if isinstance(seen, datetime.time):
        return datetime.time.fromisoformat(text)
    time = datetime.datetime.fromisoformat(text)
    return time if time.tzinfo is None else time.astimezone(seen.tzinfo)


def _in_python_terms(message: str) -> str:
    """The library speaks of lines and flags, and the caller has rows and keywords."""

    def keyword(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f"{name}=" if flag[2] is None else f'{name}="{flag[2]}"'

    message = message.removeprefix("trace.jsonl: ")
    message = re.sub(r"\bline (\d+)(, column \d+)?", lambda line: f"row {int(line[1]) - 1}", message)
    return re.sub(r"--(time-unit|time-format|time|missing|long|episode)\b(?: '?([^`']+)'?(?=`))?", keyword, message)
