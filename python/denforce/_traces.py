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
from ._arrays import Column
from ._errors import InvalidError
from ._native import Enforcer, Spec
from ._tables import Table, table_of

Algorithm = Literal["compiled", "mesh", "global", "local"]
Frame = TypeVar("Frame")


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


def check(spec: Spec, algorithm: Algorithm = "compiled", *, max_seconds: float = 60, max_memory: int = 2048) -> Check:
    """Says whether the rules can be kept, and if not, why."""
    data, text = _native.check(spec, algorithm, max_seconds, max_memory)
    found = json.loads(data)
    return Check(found["enforceable"], found["conflict"], found["warnings"], text)


def _columns(spec: Spec, table: Table) -> list[tuple[str, bytes]]:
    present = set(table.names)
    return [(name, table.encode(Column(spec, name))) for name in spec.inputs + spec.outputs if name in present]


def _episodes(table: Table, column: str | None) -> list[tuple[int, str]]:
    if column is None or table.rows == 0:
        return []
    if column not in table.names:
        raise InvalidError(f"there is no column `{column}` to tell the episodes by")
    names = table.raw(column)
    for row, name in enumerate(names) if names.dtype.kind in "Of" else ():
        if name is None or str(name) in ("nan", "<NA>", "NaT") and not isinstance(name, str):
            raise InvalidError(f"row {row}: `{column}` is missing, so its episode is not known")
    return [(int(row), str(names[row])) for row in (0, *np.flatnonzero(names[1:] != names[:-1]) + 1)]


def monitor(
    spec: Spec, trace: Any, *, episode: str | None = None, max_seconds: float = 60, max_memory: int = 2048
) -> Verdict:
    """Changes nothing, and finds the step at which rows or a frame violate or satisfy the rules."""
    table = table_of(trace)
    found = _native.monitor(spec, _columns(spec, table), table.rows, _episodes(table, episode), max_seconds, max_memory)
    verdict, step, start, rules, waiting = found
    return Verdict(
        verdict,
        step,
        rules,
        waiting,
        table.raw(episode)[start : start + 1].tolist()[0] if episode and table.rows else None,
    )


def enforcer_for(spec: Spec | Enforcer, algorithm: Algorithm | None = None) -> Enforcer:
    if isinstance(spec, Enforcer) and algorithm is not None:
        raise InvalidError("an enforcer has its algorithm already")
    return spec if isinstance(spec, Enforcer) else Enforcer(spec, algorithm or "compiled")


@overload
def enforce(
    spec: Spec | Enforcer,
    trace: Iterable[Mapping[str, Any]],
    algorithm: Algorithm | None = None,
    *,
    episode: str | None = None,
) -> list[dict[str, Any]]: ...
@overload
def enforce(
    spec: Spec | Enforcer, trace: Frame, algorithm: Algorithm | None = None, *, episode: str | None = None
) -> Frame: ...
def enforce(
    spec: Spec | Enforcer, trace: Any, algorithm: Algorithm | None = None, *, episode: str | None = None
) -> Any:
    """The corrected copy of rows or of a frame. Other columns pass through.

    It starts afresh whenever the column `episode` changes. An enforcer lends its program, and is left as it is.
    """
    table, enforcer = table_of(trace), enforcer_for(spec, algorithm)
    changes, _ = _native.enforce(enforcer, _columns(enforcer.spec, table), table.rows, _episodes(table, episode), False)
    columns = [(Column(enforcer.spec, name), data) for name, data in changes]
    return table.replaced([(column, column.decode(data)) for column, data in columns])


def report(
    spec: Spec | Enforcer, trace: Any, algorithm: Algorithm | None = None, *, episode: str | None = None
) -> Report:
    """As `enforce`, but it returns the page that `denforce run --report` writes."""
    table, enforcer = table_of(trace), enforcer_for(spec, algorithm)
    _, page = _native.enforce(enforcer, _columns(enforcer.spec, table), table.rows, _episodes(table, episode), True)
    return Report(page or "")
