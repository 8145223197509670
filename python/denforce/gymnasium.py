"""Shields for Gymnasium's environments."""

import copy
from typing import Any, SupportsFloat

import gymnasium

from ._actions import Actions, Outputs
from ._corrector import SOLE_AGENT, Corrector, Situation, report
from ._masks import for_method, masked_info, masked_observation, own_masks
from ._native import Enforcer, Spec
from ._recorded import Inputs, recall_inputs, recall_spec, record
from ._traces import enforcer_for
from ._vector import VectorShield
from ._wrappers import autoreset_wrapper, mask_method

__all__ = ["Shield", "VectorShield"]

# With one of these in the info of its last step, an environment says that it has started the next episode already.
FINAL_OBSERVATION_KEYS = ("final_obs", "final_observation")


class Shield(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Corrects each action before the environment sees it, and starts afresh with each episode.

    `inputs` turns an observation into the values of the spec's inputs, and of any outputs that the action does not
    hold. `outputs` names the output of each dimension of the action, or of each key of a Dict; by default they are
    those that the keys name, or else all outputs in order. `info` gains `action_mask`, and after a step `shield`: a
    dict of `corrected`, `action`, `changes` and `cost`.

    The environment gets only actions that its own masks and bounds allow. For a vector environment, the result is a
    `VectorShield`.
    """

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        env = arguments[0] if arguments else keywords.get("env")
        if cls is Shield and isinstance(env, gymnasium.vector.VectorEnv):
            return VectorShield(*arguments, **keywords)
        return super().__new__(cls)

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        spec: Spec | Enforcer,
        inputs: Inputs,
        outputs: Outputs | None = None,
    ) -> None:
        self.enforcer = copy.copy(enforcer_for(recall_spec(spec)))
        self._read = recall_inputs(inputs)
        recorded = record(copy.copy(self.enforcer), self._read, outputs)
        gymnasium.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **recorded)
        super().__init__(env)
        self._actions = Actions(self.enforcer.spec, env.action_space, recorded["outputs"])
        self._corrector = Corrector(self.enforcer, {SOLE_AGENT: self._actions})
        self._autoreset = autoreset_wrapper(env)
        self._mask_method = mask_method(env)
        self._from_method: Any = None
        self._situation: Situation | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._situation = None
        observation, info = self.env.reset(seed=seed, options=options)
        self.enforcer.reset()
        return self._observe(observation, info, is_over=False)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._next_step_resets():
            # The environment ignores this action.
            shield = report(action, {}, 0)
            result = self.env.step(action)
            self.enforcer.reset()
        elif self._situation is None or self._situation.given is None:
            raise gymnasium.error.ResetNeeded("call `reset` before `step`, and after an episode has terminated")
        else:
            before = self.enforcer._save_state()
            shield = self._corrector.correct(self._situation, {SOLE_AGENT: action})[SOLE_AGENT]
            try:
                result = self.env.step(shield["action"])
            except BaseException:
                self.enforcer._restore_state(before)
                raise

        self._situation = None
        observation, reward, terminated, truncated, info = result
        is_over = bool(terminated) or self._next_step_resets()
        if (terminated or truncated) and any(key in info for key in FINAL_OBSERVATION_KEYS):
            self.enforcer.reset()
            is_over = False
        observation, info = self._observe(observation, {**info, "shield": shield}, is_over=is_over)
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> Any:
        """All masks in one Boolean array, for sb3-contrib, unless the environment's own method has another layout."""
        if self._situation is None:
            raise gymnasium.error.ResetNeeded("call `reset` before `action_masks`")
        return for_method(self._actions, self._from_method, self._situation.masks[SOLE_AGENT])

    def _next_step_resets(self) -> bool:
        return self._autoreset is not None and self._autoreset.autoreset

    def _observe(self, observation: Any, info: dict[str, Any], *, is_over: bool) -> tuple[Any, dict[str, Any]]:
        if self._mask_method is not None and self._actions.choices:
            self._from_method = self._mask_method()
        own = own_masks(self._actions, observation, info, self._from_method)
        self._situation = self._corrector.observe(None if is_over else self._read(observation), {SOLE_AGENT: own})
        masks = self._situation.masks[SOLE_AGENT]
        return masked_observation(self._actions, observation, masks), masked_info(self._actions, info, masks)
