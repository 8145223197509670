"""A shield for a vector environment of Gymnasium."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from ._actions import Actions, Outputs
from ._corrector import SOLE_AGENT, Corrector, Situation, report
from ._errors import Error, InvalidError
from ._masks import KEY, Masks, for_method, masked_info, masked_observation, own_masks
from ._native import Enforcer, Spec
from ._recorded import Inputs
from ._traces import enforcer_for
from ._wrappers import mask_method

# The values of Gymnasium's `AutoresetMode`, which its version 1.0 does not have.
NEXT_STEP = "NextStep"
SAME_STEP = "SameStep"


class VectorShield(VectorWrapper):
    """A `Shield` for each sub-environment, compiled once, in any autoreset mode.

    `inputs` gets the observation of one sub-environment at a time. `action_mask` and `shield` are batched like any
    other info. If one sub-environment has no safe action, none takes a step.
    """

    def __init__(self, env: Any, spec: Spec | Enforcer, inputs: Inputs, outputs: Outputs | None = None) -> None:
        super().__init__(env)
        # One enforcer serves the members in turn, each with its saved state.
        self._enforcer = copy.copy(enforcer_for(spec))
        self._enforcer.reset()
        self._start = self._enforcer._save_state()
        self._states = [self._start] * self.num_envs
        self._read = inputs
        self._actions = Actions(self._enforcer.spec, env.single_action_space, outputs)
        self._corrector = Corrector(self._enforcer, {SOLE_AGENT: self._actions})
        self._mode = _autoreset_mode(env)
        self._mask_method = mask_method(env)
        self._members_have_mask_methods = _members_have_mask_methods(env)
        self._from_methods: Sequence[Any] = [None] * self.num_envs
        # By member. One that is missing must be reset.
        self._situations: dict[int, Situation] = {}

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        # The environment takes the mask out of the options.
        is_reset = (options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool))
        observations, infos = self.env.reset(seed=seed, options=options)
        members = np.flatnonzero(is_reset).tolist()
        for member in members:
            self._states[member] = self._start
            self._situations.pop(member, None)
        return self._observe(observations, infos, dict.fromkeys(members, False))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        proposed = list(iterate(self.action_space, actions))
        if len(proposed) != self.num_envs:
            raise InvalidError(f"there are {len(proposed)} actions for {self.num_envs} sub-environments")
        shields, states = self._correct(proposed)
        safe = [shield["action"] for shield in shields]
        if any(action is not before for action, before in zip(safe, proposed, strict=True)):
            actions = _batched(self.single_action_space, safe)

        # If this raises, nobody knows which members have stepped, so all must be reset.
        self._situations = {}
        observations, rewards, terminations, truncations, infos = self.env.step(actions)
        self._states = states
        infos = {key: value for key, value in infos.items() if key not in ("shield", "_shield")}
        is_over = {}
        for member, shield in enumerate(shields):
            has_ended = bool(terminations[member] or truncations[member])
            is_over[member] = has_ended and self._mode != SAME_STEP
            if has_ended:
                self._states[member] = self._start
            infos = self._add_info(infos, {"shield": shield}, member)
        observations, infos = self._observe(observations, infos, is_over)
        return observations, rewards, terminations, truncations, infos

    def action_masks(self) -> Any:
        """`Shield.action_masks`, with a row for each sub-environment."""
        rows = []
        for member, from_method in enumerate(self._from_methods):
            rows.append(for_method(self._actions, from_method, self._situation(member).masks[SOLE_AGENT]))
        return np.stack(rows) if isinstance(rows[0], np.ndarray) else tuple(rows)

    def _situation(self, member: int) -> Situation:
        if member not in self._situations:
            raise gymnasium.error.ResetNeeded(f"call `reset` first, for sub-environment {member}")
        return self._situations[member]

    def _correct(self, proposed: list[Any]) -> tuple[list[dict[str, Any]], list[bytes]]:
        """For each member, its `info["shield"]` and its state after the step."""
        shields = []
        states = list(self._states)
        for member, action in enumerate(proposed):
            situation = self._situation(member)
            if situation.given is not None:
                self._enforcer._restore_state(states[member])
                with _naming(member):
                    shields.append(self._corrector.correct(situation, {SOLE_AGENT: action})[SOLE_AGENT])
                states[member] = self._enforcer._save_state()
            elif self._mode == NEXT_STEP:
                # This step resets the member, which ignores its action.
                shields.append(report(action, {}, 0))
            else:
                raise gymnasium.error.ResetNeeded(f"the episode of sub-environment {member} has ended: reset it")
        return shields, states

    def _observe(
        self, observations: Any, infos: dict[str, Any], is_over: Mapping[int, bool]
    ) -> tuple[Any, dict[str, Any]]:
        """Looks at the members in `is_over`. The others are as they were."""
        if self._mask_method is not None and self._actions.choices:
            self._from_methods = self._mask_method()
        elif self._members_have_mask_methods and self._actions.choices:
            self._from_methods = self.env.unwrapped.call("action_masks")  # type: ignore[attr-defined]
        seen = list(iterate(self.observation_space, observations))
        in_infos = [_entry(infos, KEY, member) for member in range(self.num_envs)]
        for member, has_ended in is_over.items():
            self._enforcer._restore_state(self._states[member])
            inputs = None if has_ended else self._read(seen[member])
            with _naming(member):
                own = own_masks(self._actions, seen[member], {KEY: in_infos[member]}, self._from_methods[member])
                self._situations[member] = self._corrector.observe(inputs, {SOLE_AGENT: own})
        if not self._actions.choices:
            return observations, infos
        masks = [self._situation(member).masks[SOLE_AGENT] for member in range(self.num_envs)]
        return self._masked_observations(observations, seen, masks), self._masked_infos(infos, in_infos, masks)

    def _masked_observations(self, observations: Any, seen: list[Any], masks: list[Masks]) -> Any:
        space = self.single_observation_space
        if not isinstance(space, gymnasium.spaces.Dict) or KEY not in space.spaces:
            return observations
        rows = [masked_observation(self._actions, *pair)[KEY] for pair in zip(seen, masks, strict=True)]
        return {**observations, KEY: _batched(space[KEY], rows)}

    def _masked_infos(self, infos: dict[str, Any], in_infos: list[Any], masks: list[Masks]) -> dict[str, Any]:
        # All rows need one layout, even if only some members gave a mask.
        template = next((own for own in in_infos if own is not None), None)
        infos = {key: value for key, value in infos.items() if key not in (KEY, f"_{KEY}")}
        for member, own in enumerate(masks):
            infos = self._add_info(infos, masked_info(self._actions, {KEY: template}, own), member)
        return infos


@contextmanager
def _naming(member: int) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise type(error)(f"sub-environment {member}: {error}") from None


def _batched(space: gymnasium.Space[Any], rows: list[Any]) -> Any:
    empty: Any = create_empty_array(space, len(rows))
    return concatenate(space, rows, empty)


def _autoreset_mode(env: Any) -> str:
    # Vector environments of one class share their metadata, which so has the mode of the last one made.
    mode = getattr(env.unwrapped, "autoreset_mode", None) or env.metadata.get("autoreset_mode", NEXT_STEP)
    return str(getattr(mode, "value", mode))


def _members_have_mask_methods(env: Any) -> bool:
    inner = env.unwrapped
    if not hasattr(inner, "call") or inner.single_action_space != env.single_action_space:
        return False
    return all(inner.call("has_wrapper_attr", "action_masks"))


def _entry(infos: Mapping[str, Any], key: str, member: int) -> Any:
    """One member's value in batched infos, or None. The entry `_key` says which members have one."""
    if key not in infos or (f"_{key}" in infos and not infos[f"_{key}"][member]):
        return None
    batched = infos[key]
    if not isinstance(batched, Mapping):
        return batched[member]
    flags = {f"_{inner}" for inner in batched}
    return {inner: _entry(batched, inner, member) for inner in batched if inner not in flags}
