"""Runtime enforcement of temporal logic: change as little of each event as keeps the rules."""

from ._batch import Batch
from ._errors import AssumptionError, Error, InvalidError, LimitError, PeerError, RefusedError, UnenforceableError
from ._native import VERSION as __version__
from ._native import Enforcer, Spec, Step
from ._traces import Check, Report, Verdict, check, enforce, monitor, report

__all__ = [
    "AssumptionError",
    "Batch",
    "Check",
    "Enforcer",
    "Error",
    "InvalidError",
    "LimitError",
    "PeerError",
    "RefusedError",
    "Report",
    "Spec",
    "Step",
    "UnenforceableError",
    "Verdict",
    "__version__",
    "check",
    "enforce",
    "monitor",
    "report",
]
