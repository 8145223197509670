"""A shield for a Gymnasium environment."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from numpy.typing import NDArray

from ._actions import Actions, Mask
from ._native import Enforcer, Spec
from ._traces import enforcer_for

__all__ = ["Shield"]


class Shield(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Corrects each action before the environment sees it, and starts afresh with each episode.

    `inputs` turns an observation into the values of the spec's inputs. `outputs` names the output of each dimension
    of the action; by default they are all outputs, in order. `info` gains `action_mask`, and after a step
    `shield`: a dict of `corrected`, `action`, `changes` and `cost`.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        spec: Spec | Enforcer,
        inputs: Callable[[Any], Mapping[str, Any]],
        outputs: str | Sequence[str] | None = None,
    ) -> None:
        self.enforcer = copy.copy(enforcer_for(spec))
        recorded = {"spec": copy.copy(self.enforcer), "inputs": inputs, "outputs": outputs}
        gymnasium.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **recorded)
        super().__init__(env)
        self._read = inputs
        self._actions = Actions(
            self.enforcer.spec, env.action_space, self.enforcer.spec.outputs if outputs is None else outputs
        )
        self._inputs: Mapping[str, Any] | None = None
        self._masks: list[Mask] = []
        self._own_mask: Any = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.enforcer.reset()
        return observation, self._look(observation, info, False)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._inputs is None:
            raise gymnasium.error.ResetNeeded("call `reset` before `step`, and after an episode has terminated")
        step = self.enforcer.step({**self._inputs, **self._actions.event(action)})
        changes = step.changes
        safe = self._actions.action(action, changes)
        observation, reward, terminated, truncated, info = self.env.step(safe)
        shield = {"corrected": bool(changes), "action": safe, "changes": changes, "cost": step.cost}
        return (
            observation,
            reward,
            terminated,
            truncated,
            self._look(observation, {**info, "shield": shield}, terminated),
        )

    def action_masks(self) -> NDArray[np.bool_]:
        """All masks in one array, for sb3-contrib. A joint rule may still correct an allowed action."""
        if self._inputs is None and not self._masks:
            raise gymnasium.error.ResetNeeded("call `reset` before `action_masks`")
        return self._actions.flat(self._masks, self._own_mask)

    def _look(self, observation: Any, info: dict[str, Any], is_over: bool) -> dict[str, Any]:
        self._inputs, self._own_mask = None if is_over else self._read(observation), info.get("action_mask")
        self._masks = self._actions.masks(self.enforcer, self._inputs)
        return {**info, "action_mask": self._actions.for_sampling(self._masks, self._own_mask)} if self._masks else info
