"""What the commands `check`, `monitor` and `run` do, on data in memory."""

import html
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeVar, overload

import numpy as np

from . import _native
from ._arrays import Array, Column, is_missing
from ._errors import InvalidError
from ._logs import LogOptions, Long, Marks, Missing, TimeUnit, read_steps
from ._native import Enforcer, Spec
from ._tables import Changes, Table, table_of

Algorithm = Literal["compiled", "cautious", "mesh", "global", "local"]
Frame = TypeVar("Frame")

MAX_SECONDS = 60
MAX_MEMORY = 2048


@dataclass(frozen=True)
class Check:
    """Whether a spec is enforceable. It is true if so, and prints as the command does."""

    enforceable: bool
    conflict: list[str]
    warnings: list[str]
    text: str = field(repr=False)

    def __bool__(self) -> bool:
        return self.enforceable

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Verdict:
    """`verdict` is "violated" or "satisfied" at `step`, counted from 1 in its `episode`, or else "inconclusive"."""

    verdict: str
    step: int | None
    rules: list[str]
    waiting: list[str]
    episode: object = None


@dataclass(frozen=True)
class Report:
    """A self-contained page of a run. A notebook shows it."""

    html: str = field(repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" title="denforce report" style="width: 100%; height: 44rem; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


def check(
    spec: Spec, algorithm: Algorithm = "compiled", *, max_seconds: float = MAX_SECONDS, max_memory: int = MAX_MEMORY
) -> Check:
    """Says whether the rules can be kept, and if not, why."""
    data, text = _native.check(spec, algorithm, max_seconds, max_memory)
    found = json.loads(data)
    return Check(found["enforceable"], found["conflict"], found["warnings"], text)


def _columns(spec: Spec, table: Table) -> list[tuple[str, bytes]]:
    present = set(table.names)
    return [(name, table.encode(Column(spec, name))) for name in spec.inputs + spec.outputs if name in present]


def _steps(
    trace: Any, spec: Spec, enforcer: Enforcer | None, options: LogOptions, max_memory: int | None
) -> tuple[Table, Changes]:
    """The trace as a table with one row for each step, and the inputs to put back into it; see `read_steps`."""
    table = table_of(trace, options.columns())
    if options.has_row_for_each_step():
        return table, []
    return read_steps(table, spec, enforcer, options, MAX_MEMORY if max_memory is None else max_memory)


def _episodes(table: Table, column: str | None) -> list[tuple[int, str]]:
    """The rows at which an episode starts, each with its name."""
    if column is None or table.rows == 0:
        return []
    if column not in table.names:
        raise InvalidError(f"there is no column `{column}` to tell the episodes by")
    names = table.raw(column)
    # NaN and NaT are the only values that differ from themselves.
    are_missing = np.array([is_missing(name) for name in names]) if names.dtype == object else names != names
    if are_missing.any():
        raise InvalidError(f"row {np.argmax(are_missing)}: `{column}` is missing, so its episode is not known")
    starts = [0, *np.flatnonzero(names[1:] != names[:-1]) + 1]
    return [(int(row), str(names[row])) for row in starts]


def monitor(
    spec: Spec,
    trace: Any,
    *,
    episode: str | None = None,
    time: str | None = None,
    missing: Missing | None = None,
    time_unit: TimeUnit | None = None,
    time_format: str | None = None,
    long: Long | None = None,
    na: Marks | None = None,
    clamp: bool = False,
    max_seconds: float = MAX_SECONDS,
    max_memory: int = MAX_MEMORY,
) -> Verdict:
    """Changes nothing, and finds the step at which a trace violates or satisfies the rules.

    The trace is read as by `enforce`.
    """
    options = LogOptions.of(episode, time, missing, time_unit, time_format, long, na, clamp)
    table, _ = _steps(trace, spec, None, options, max_memory)
    found = _native.monitor(spec, _columns(spec, table), table.rows, _episodes(table, episode), max_seconds, max_memory)
    verdict, step, start, rules, waiting = found
    if episode is None or table.rows == 0:
        return Verdict(verdict, step, rules, waiting)
    return Verdict(verdict, step, rules, waiting, table.raw(episode)[start : start + 1].tolist()[0])


def enforcer_for(
    spec: Spec | Enforcer,
    algorithm: Algorithm | None = None,
    max_seconds: float | None = None,
    max_memory: int | None = None,
) -> Enforcer:
    if isinstance(spec, Enforcer):
        if algorithm is not None:
            raise InvalidError("an enforcer has its algorithm already")
        if max_seconds is not None:
            raise InvalidError("an enforcer has its time limit already")
        return spec
    seconds = MAX_SECONDS if max_seconds is None else max_seconds
    memory = MAX_MEMORY if max_memory is None else max_memory
    return Enforcer(spec, algorithm or "compiled", max_seconds=seconds, max_memory=memory)


@overload
def enforce(
    spec: Spec | Enforcer,
    trace: Mapping[str, Any],
    algorithm: Algorithm | None = None,
    *,
    episode: str | None = None,
    time: str | None = None,
    missing: Missing | None = None,
    time_unit: TimeUnit | None = None,
    time_format: str | None = None,
    long: Long | None = None,
    na: Marks | None = None,
    clamp: bool = False,
    max_seconds: float | None = None,
    max_memory: int | None = None,
) -> dict[str, Array]: ...
@overload
def enforce(
    spec: Spec | Enforcer,
    trace: Iterable[Mapping[str, Any]],
    algorithm: Algorithm | None = None,
    *,
    episode: str | None = None,
    time: str | None = None,
    missing: Missing | None = None,
    time_unit: TimeUnit | None = None,
    time_format: str | None = None,
    long: Long | None = None,
    na: Marks | None = None,
    clamp: bool = False,
    max_seconds: float | None = None,
    max_memory: int | None = None,
) -> list[dict[str, Any]]: ...
@overload
def enforce(
    spec: Spec | Enforcer,
    trace: Frame,
    algorithm: Algorithm | None = None,
    *,
    episode: str | None = None,
    time: str | None = None,
    missing: Missing | None = None,
    time_unit: TimeUnit | None = None,
    time_format: str | None = None,
    long: Long | None = None,
    na: Marks | None = None,
    clamp: bool = False,
    max_seconds: float | None = None,
    max_memory: int | None = None,
) -> Frame: ...
def enforce(
    spec: Spec | Enforcer,
    trace: Any,
    algorithm: Algorithm | None = None,
    *,
    episode: str | None = None,
    time: str | None = None,
    missing: Missing | None = None,
    time_unit: TimeUnit | None = None,
    time_format: str | None = None,
    long: Long | None = None,
    na: Marks | None = None,
    clamp: bool = False,
    max_seconds: float | None = None,
    max_memory: int | None = None,
) -> Any:
    """The corrected copy of rows, of a mapping of arrays, or of a frame. Other columns pass through.

    The keywords are the command's flags. With `time`, the copy has one row for each step. An enforcer lends its
    program, and is left as it is.
    """
    options = LogOptions.of(episode, time, missing, time_unit, time_format, long, na, clamp)
    enforcer = enforcer_for(spec, algorithm, max_seconds, max_memory)
    table, own_inputs = _steps(trace, enforcer.spec, enforcer, options, max_memory)
    changes, _ = _native.enforce(enforcer, _columns(enforcer.spec, table), table.rows, _episodes(table, episode), False)
    columns = [(Column(enforcer.spec, name), data) for name, data in changes]
    return table.with_signals([(column, column.decode(data)) for column, data in columns] + own_inputs).result()


def report(
    spec: Spec | Enforcer,
    trace: Any,
    algorithm: Algorithm | None = None,
    *,
    episode: str | None = None,
    time: str | None = None,
    missing: Missing | None = None,
    time_unit: TimeUnit | None = None,
    time_format: str | None = None,
    long: Long | None = None,
    na: Marks | None = None,
    clamp: bool = False,
    max_seconds: float | None = None,
    max_memory: int | None = None,
) -> Report:
    """As `enforce`, but it returns the page that `denforce run --report` writes."""
    options = LogOptions.of(episode, time, missing, time_unit, time_format, long, na, clamp)
    enforcer = enforcer_for(spec, algorithm, max_seconds, max_memory)
    table, _ = _steps(trace, enforcer.spec, enforcer, options, max_memory)
    _, page = _native.enforce(enforcer, _columns(enforcer.spec, table), table.rows, _episodes(table, episode), True)
    return Report(page or "")
