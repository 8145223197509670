"""Looking through the wrappers that a shield is put around."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium


def _layers(env: Any) -> Iterator[Any]:
    """The wrappers of a Gymnasium environment or vector environment, outermost first, and then the one they wrap."""
    yield env
    while isinstance(env, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        env = env.env
        yield env


def autoreset_wrapper(env: Any) -> Any:
    """The outermost `Autoreset`, if any. It sees the end of every episode, so it resets before an inner one does."""
    for layer in _layers(env):
        if isinstance(layer, gymnasium.wrappers.Autoreset):
            return layer
    return None


def mask_method(env: Any) -> Callable[[], Any] | None:
    """The outermost `action_masks`. One behind a wrapper that changes the action space speaks of other actions."""
    for layer in _layers(env):
        if layer.action_space != env.action_space:
            break
        # A property would fail before the first reset, so this does not read the attribute.
        if "action_masks" in dir(layer):
            return partial(_action_masks, layer)
    return None


def _action_masks(layer: Any) -> Any:
    found = layer.action_masks
    return found() if callable(found) else found
