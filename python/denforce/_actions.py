"""Between the actions of a Gymnasium space and the values of outputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ._errors import AssumptionError, InvalidError
from ._native import Enforcer, Spec

Mask = NDArray[np.int8]


class Actions:
    """Each dimension of the space is one output. Choice k of a discrete one is value k of that output."""

    def __init__(self, spec: Spec, space: spaces.Space[Any], outputs: str | Sequence[str]) -> None:
        self.space, self.names = space, [outputs] if isinstance(outputs, str) else list(outputs)
        self.values = [spec.values(name) for name in self.names]
        self.ranges = _ranges(space)
        if len(self.ranges) != len(self.names):
            raise InvalidError(f"the action space has {len(self.ranges)} dimensions, for the outputs {self.names}")
        for name, values, choices in zip(self.names, self.values, self.ranges, strict=True):
            if name not in spec.outputs:
                raise InvalidError(f"`{name}` is an input, so no action can set it")
            if (values and len(values)) != (choices and len(choices)):
                raise InvalidError(
                    f"`{name}` has {len(values) if values else 'real'} values, which does not fit {space}"
                )

    def event(self, action: Any) -> dict[str, Any]:
        entries = np.ravel(action).tolist()
        if len(entries) != len(self.names) or any(
            choices and entry not in choices for entry, choices in zip(entries, self.ranges, strict=False)
        ):
            raise InvalidError(f"the action {action!r} is not in {self.space}")
        parts = zip(self.names, self.values, self.ranges, entries, strict=True)
        return {
            name: values[choices.index(entry)] if values and choices else entry
            for name, values, choices, entry in parts
        }

    def action(self, proposed: Any, changes: Mapping[str, Any]) -> Any:
        if not any(name in changes for name in self.names):
            return proposed
        entries = np.ravel(proposed).tolist()
        for at, (name, values, choices) in enumerate(zip(self.names, self.values, self.ranges, strict=True)):
            if name in changes:
                entries[at] = choices[values.index(changes[name])] if values and choices else changes[name]
        if isinstance(self.space, spaces.Discrete | spaces.Tuple):
            return entries[0] if isinstance(self.space, spaces.Discrete) else tuple(entries)
        if not isinstance(self.space, spaces.Box):
            return np.array(entries, dtype=self.space.dtype).reshape(self.space.shape or ())
        # A narrower float may round back over the limit, so it goes one further from the proposal.
        exact, before = np.reshape(entries, self.space.shape), np.reshape(proposed, self.space.shape)
        rounded = exact.astype(self.space.dtype)
        away = np.where(exact > before, np.inf, -np.inf).astype(self.space.dtype)
        return np.where(np.sign(rounded - exact) * np.sign(exact - before) < 0, np.nextafter(rounded, away), rounded)

    def masks(self, enforcer: Enforcer, inputs: Mapping[str, Any] | None) -> list[Mask]:
        """One for each dimension, or none for reals. With no inputs the episode is over, and all is allowed."""
        masks = []
        for name, values in zip(self.names, self.values, strict=True):
            allowed = set(values if inputs is None else enforcer.allowed(name, inputs)) if values else None
            if values and not allowed:
                raise AssumptionError(
                    f"step {enforcer.steps + 1}: the inputs break an assumption, so no action is safe"
                )
            if values and allowed:
                masks.append(np.array([value in allowed for value in values], dtype=np.int8))
        return masks

    def for_sampling(self, masks: list[Mask], own: Any = None) -> Any:
        """As the space's `sample(mask=)` takes it. `own` is the environment's mask, which counts too."""
        if isinstance(self.space, spaces.MultiBinary):
            return np.array([2 if mask.all() else mask[1] for mask in masks], dtype=np.int8).reshape(self.space.shape)
        if isinstance(self.space, spaces.Discrete):
            return masks[0] if own is None else masks[0] & np.asarray(own, dtype=np.int8)
        return (
            tuple(masks)
            if own is None
            else tuple(a & np.asarray(b, dtype=np.int8) for a, b in zip(masks, own, strict=True))
        )

    def flat(self, masks: list[Mask], own: Any = None) -> NDArray[np.bool_]:
        """As sb3-contrib takes them."""
        if not masks:
            raise InvalidError("an action of reals has no mask")
        return np.hstack(masks if isinstance(self.space, spaces.MultiBinary) else self.for_sampling(masks, own)).astype(
            bool
        )


def _ranges(space: spaces.Space[Any]) -> list[range | None]:
    if isinstance(space, spaces.Discrete):
        return [range(space.start, space.start + space.n)]
    if isinstance(space, spaces.MultiDiscrete) and space.nvec.ndim == 1:
        return [range(start, start + count) for start, count in zip(space.start, space.nvec, strict=True)]
    if (
        isinstance(space, spaces.MultiBinary)
        or isinstance(space, spaces.Box)
        and np.issubdtype(space.dtype, np.floating)
    ):
        return [range(2) if isinstance(space, spaces.MultiBinary) else None] * int(np.prod(space.shape))
    if isinstance(space, spaces.Tuple) and all(isinstance(part, spaces.Discrete) for part in space):
        return [choices for part in space for choices in _ranges(part)]
    raise InvalidError(
        f"a shield takes Discrete, a Tuple of those, MultiDiscrete, MultiBinary or a Box of floats, and not {space}"
    )
