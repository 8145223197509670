"""An action space as a flat list of dimensions, and an action as an entry for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ._errors import InvalidError


class Bounds(NamedTuple):
    """A dimension of a Box, whose floats have so many bits."""

    low: float
    high: float
    bits: int


# A discrete dimension is the range of its choices.
Dimension = range | Bounds


@dataclass(frozen=True)
class Part:
    """A space or a subspace, with the positions of its dimensions in the whole."""

    space: spaces.Space[Any]
    positions: range
    # By key or index, for a Dict, a Tuple or a MultiDiscrete.
    children: dict[Any, "Part"]
    # Whether its actions are containers of its children's actions, and so cannot be read as one array.
    is_nested: bool


def split(space: spaces.Space[Any], dimensions: list[Dimension]) -> Part:
    """Appends the dimensions of the space, in the order of its subspaces and then row by row."""
    first = len(dimensions)
    subspaces: dict[Any, spaces.Space[Any]] = {}
    is_nested = False
    if isinstance(space, spaces.Discrete):
        dimensions.append(range(int(space.start), int(space.start) + int(space.n)))
    elif isinstance(space, spaces.MultiBinary):
        dimensions += [range(2)] * int(np.prod(space.shape))
    elif isinstance(space, spaces.Box) and np.issubdtype(space.dtype, np.floating):
        for low, high in zip(space.low.flat, space.high.flat, strict=True):
            dimensions.append(Bounds(float(low), float(high), 8 * space.low.itemsize))
    elif isinstance(space, spaces.MultiDiscrete):
        subspaces = {index: space[index] for index in range(len(space.nvec))}
    elif isinstance(space, spaces.Tuple):
        subspaces = dict(enumerate(space.spaces))
        is_nested = not all(isinstance(subspace, spaces.Discrete) for subspace in space.spaces)
    elif isinstance(space, spaces.Dict):
        subspaces = dict(space.spaces)
        is_nested = True
    else:
        raise InvalidError(
            "a shield takes Discrete, MultiDiscrete, MultiBinary, a Box of floats, and a Tuple or Dict of those, "
            f"and not {space}"
        )
    children = {key: split(subspace, dimensions) for key, subspace in subspaces.items()}
    return Part(space, range(first, len(dimensions)), children, is_nested)


def flatten(part: Part, action: Any) -> list[Any]:
    """The entries of an action. Those of a Box are rounded to its floats, as the environment will get them."""
    if part.is_nested:
        if _keys(action) != part.children.keys():
            raise not_in_space(part, action)
        return [entry for key, child in part.children.items() for entry in flatten(child, action[key])]
    try:
        array = np.asarray(action).ravel()
        if isinstance(part.space, spaces.Box) and array.dtype != part.space.dtype:
            array = _rounded(array.astype(np.float64), part.space.low.dtype)
    except (TypeError, ValueError):
        raise not_in_space(part, action) from None
    if len(array) != len(part.positions):
        raise not_in_space(part, action)
    return list(array.tolist())


def needs_rounding(part: Part, action: Any) -> bool:
    """Whether it gives some Box other numbers than the Box's own floats."""
    if part.is_nested:
        return any(needs_rounding(child, action[key]) for key, child in part.children.items())
    return isinstance(part.space, spaces.Box) and np.asarray(action).dtype != part.space.dtype


def rebuild(part: Part, proposed: Any, entries: list[Any], changed: set[int]) -> Any:
    """The action with these entries. A part with no `changed` position and no rounding stays the same object."""
    if changed.isdisjoint(part.positions) and not needs_rounding(part, proposed):
        return proposed
    space = part.space
    if part.is_nested:
        actions = {key: rebuild(child, proposed[key], entries, changed) for key, child in part.children.items()}
        return actions if isinstance(space, spaces.Dict) else tuple(actions.values())
    own = entries[part.positions.start : part.positions.stop]
    if isinstance(space, spaces.Discrete):
        return own[0]
    if isinstance(space, spaces.Tuple):
        return tuple(own)
    return np.array(own, dtype=space.dtype).reshape(space.shape or ())


def not_in_space(part: Part, action: Any) -> InvalidError:
    return InvalidError(f"the action {action!r} is not in {part.space}")


def _keys(container: Any) -> set[Any] | None:
    if isinstance(container, Mapping):
        return set(container)
    try:
        return set(range(len(container)))
    except TypeError:
        return None


def _rounded(array: np.ndarray[Any, Any], dtype: np.dtype[Any]) -> np.ndarray[Any, Any]:
    # A finite number must not overflow to infinity.
    largest = float(np.finfo(dtype).max)
    return np.where(np.isfinite(array), array.clip(-largest, largest), array).astype(dtype)
