"""Action masks, in the layouts that environments and learners use.

Here a mask is kept as bytes for each discrete dimension, 1 for each allowed choice, as small arrays are slow.
Outside it is one of:
- a tuple, list or dict with a mask for each subspace, as `sample(mask=)` takes it;
- one array with a cell for each choice of each dimension, as sb3-contrib takes it;
- for MultiBinary, a cell for each bit: 0 or 1 if it must be that, and 2 if it is free. If the cells are Boolean, they
  say whether the bit may be set.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ._actions import Actions
from ._errors import InvalidError
from ._spaces import Part

KEY = "action_mask"
FREE_BIT = 2

# By the position of the dimension.
Masks = dict[int, bytes]


def own_masks(actions: Actions, observation: Any, info: Mapping[str, Any], from_method: Any) -> Masks:
    """What all of the environment's masks allow. `from_method` is the result of its `action_masks()`, if it has one."""
    masks: Masks = {}
    for mask in _in_observation(observation), info.get(KEY), from_method:
        if mask is not None and actions.choices:
            for position, allowed in _read(actions, actions.root, mask).items():
                masks[position] = both(masks[position], allowed) if position in masks else allowed
    return masks


def both(first: bytes, second: bytes) -> bytes:
    """The choices that two masks of a dimension allow."""
    return (int.from_bytes(first, "big") & int.from_bytes(second, "big")).to_bytes(len(first), "big")


def masked_observation(actions: Actions, observation: Any, masks: Masks) -> Any:
    """If the observation has a mask, a copy with these in its place."""
    own = _in_observation(observation)
    if own is None or not masks:
        return observation
    masked = copy.copy(observation) if isinstance(observation, dict) else dict(observation)
    masked[KEY] = _like(actions.root, own, masks)
    return masked


def masked_info(actions: Actions, info: dict[str, Any], masks: Masks) -> dict[str, Any]:
    """A copy with these masks: in the layout of the one that it has, or else as `sample(mask=)` takes them."""
    return {**info, KEY: _like(actions.root, info.get(KEY), masks)} if masks else info


def for_method(actions: Actions, from_method: Any, masks: Masks) -> Any:
    """The result of `action_masks()`: in the layout of the environment's own, or else as sb3-contrib takes it."""
    if not masks:
        raise InvalidError("an action of reals has no mask")
    return _flat(actions.root, masks) if from_method is None else _like(actions.root, from_method, masks)


def _in_observation(observation: Any) -> Any:
    return observation.get(KEY) if isinstance(observation, Mapping) else None


def _by_subspace(part: Part, mask: Any) -> Mapping[Any, Any] | None:
    """The masks of the children, if that is its layout."""
    if isinstance(mask, np.ndarray) and mask.dtype.kind != "O":
        return None
    if isinstance(mask, Mapping):
        return mask
    is_sequence = isinstance(mask, tuple | list | np.ndarray)
    if is_sequence and len(mask) == len(part.children) and not any(np.isscalar(item) for item in mask):
        return dict(zip(part.children, mask, strict=True))
    return None


def _has_cell_for_each_bit(part: Part, cells: NDArray[Any]) -> bool:
    return isinstance(part.space, spaces.MultiBinary) and cells.size == len(part.positions)


def _read(actions: Actions, part: Part, mask: Any) -> Masks:
    sizes = {position: len(actions.choices[position]) for position in part.positions if position in actions.choices}
    if mask is None or not sizes:
        return {}
    masks: Masks = {}
    by_subspace = _by_subspace(part, mask)
    if by_subspace is not None:
        for key, own in by_subspace.items():
            if key not in part.children:
                raise _misfit(part, mask)
            masks.update(_read(actions, part.children[key], own))
        return masks

    try:
        cells = np.asarray(mask).ravel()
    except ValueError:
        raise _misfit(part, mask) from None
    # A mask that is added to logits has 0 for what it allows, and must not be read the other way round.
    if cells.dtype.kind not in "biuf" or (cells.dtype.kind == "f" and not (cells >= 0).all()):
        raise _misfit(part, mask)
    if _has_cell_for_each_bit(part, cells):
        may_be_clear = np.ones_like(cells) if cells.dtype == bool else cells != 1
        cells = np.column_stack([may_be_clear, cells != 0])
    if cells.size != sum(sizes.values()):
        raise _misfit(part, mask)
    flat = cells.astype(bool).tobytes()
    start = 0
    for position, size in sizes.items():
        masks[position] = flat[start : start + size]
        start += size
    return masks


def _misfit(part: Part, mask: Any) -> InvalidError:
    return InvalidError(f"the environment's action mask {mask!r} does not fit {part.space}")


def _like(part: Part, template: Any, masks: Masks) -> Any:
    """The masks in the layout and dtype of the template, or for sampling if that is None."""
    if template is None:
        return _for_sampling(part, masks)
    if masks.keys().isdisjoint(part.positions):
        return template
    by_subspace = _by_subspace(part, template)
    if by_subspace is not None:
        children = {key: _like(part.children[key], own, masks) for key, own in by_subspace.items()}
        if isinstance(template, Mapping):
            return children
        if isinstance(template, np.ndarray):
            return np.fromiter(children.values(), dtype=object)
        return list(children.values()) if isinstance(template, list) else tuple(children.values())

    model = np.asarray(template)
    if not _has_cell_for_each_bit(part, model):
        cells: NDArray[Any] = _flat(part, masks)
    elif model.dtype == bool:
        cells = _bits(part, masks) != 0
    else:
        cells = _bits(part, masks)
    cells = cells.astype(model.dtype).reshape(model.shape)
    if isinstance(template, list):
        return cells.tolist()
    return tuple(cells) if isinstance(template, tuple) else cells


def _for_sampling(part: Part, masks: Masks) -> Any:
    if isinstance(part.space, spaces.Discrete):
        return np.frombuffer(bytearray(masks[part.positions.start]), np.int8)
    if isinstance(part.space, spaces.MultiBinary):
        return _bits(part, masks).reshape(part.space.shape)
    if isinstance(part.space, spaces.Box):
        return None
    children = {key: _for_sampling(child, masks) for key, child in part.children.items()}
    return children if isinstance(part.space, spaces.Dict) else tuple(children.values())


def _flat(part: Part, masks: Masks) -> NDArray[np.bool_]:
    return np.frombuffer(bytearray().join([masks[at] for at in part.positions if at in masks]), np.bool_)


def _bits(part: Part, masks: Masks) -> NDArray[np.int8]:
    may_be_clear, may_be_set = _flat(part, masks).reshape(-1, 2).T
    return np.where(may_be_clear & may_be_set, FREE_BIT, may_be_set).astype(np.int8)
