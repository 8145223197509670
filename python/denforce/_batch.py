"""Many enforcers that step together."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, Column
from ._errors import InvalidError, LimitError
from ._native import Enforcer, Spec
from ._traces import enforcer_for

MOST_MEMBERS = 65_536


class Batch:
    """`size` enforcers for a vector environment, compiled once. Given an enforcer, all start as copies of it.

    Each signal is an array with an entry for each member. An enum's entries are its names, or their positions.
    """

    def __init__(self, spec: Spec | Enforcer, size: int) -> None:
        if size < 1:
            raise InvalidError(f"the size of a batch is {size}, and must be positive")
        if size > MOST_MEMBERS:
            raise LimitError(f"the size of a batch is {size}, past the limit of {MOST_MEMBERS:,}")
        enforcer = enforcer_for(spec)
        self._fill(enforcer, [enforcer._save_state()], size)

    def _fill(self, enforcer: Enforcer, states: list[bytes], times: int) -> None:
        self._spec = enforcer.spec
        self._size = len(states) * times
        self._members = _native.Batch(enforcer, states, times)
        self._columns: dict[str, Column] = {}

    def __getstate__(self) -> tuple[Enforcer, list[bytes]]:
        return self._members.enforcer(), self._members.states()

    def __setstate__(self, state: tuple[Enforcer, list[bytes]] | list[Enforcer]) -> None:
        if isinstance(state, list):
            # Older pickles have a whole enforcer for each member.
            state = state[0], [member._save_state() for member in state]
        enforcer, states = state
        self._fill(enforcer, states, 1)

    def __len__(self) -> int:
        return self._size

    def _column(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = Column(self._spec, name, "member")
        return self._columns[name]

    def _encode(self, arrays: Mapping[str, ArrayLike]) -> list[tuple[str, bytes]]:
        return [(name, self._column(name).encode(np.asarray(array))) for name, array in arrays.items()]

    def step(self, event: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """Returns the values to act on, as new arrays like the given ones. If it raises, no member has stepped."""
        arrays = {name: np.array(array) for name, array in event.items()}
        for name, data in self._members.step(self._encode(arrays)):
            column = self._column(name)
            arrays[name] = column.like(column.decode(data), arrays[name])
        return arrays

    def allowed(self, name: str, given: Mapping[str, ArrayLike] | None = None) -> NDArray[np.int8]:
        """`Enforcer.allowed` as a mask, with a row for each member and a column for each of `spec.values(name)`."""
        masks = self._members.allowed(name, self._encode(given or {}))
        return np.frombuffer(masks, np.int8).reshape(self._size, -1)

    def reset(self, mask: ArrayLike | None = None) -> None:
        """Takes the members for which `mask` is true back to the start; by default, all."""
        chosen = np.ones(self._size, dtype=bool) if mask is None else np.asarray(mask)
        if chosen.shape != (self._size,) or chosen.dtype != bool:
            raise InvalidError(f"the mask must be {self._size} truth values, one for each member")
        self._members.reset(chosen.tolist())
