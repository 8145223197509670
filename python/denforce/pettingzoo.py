"""A shield for an environment of PettingZoo's parallel API."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils import BaseParallelWrapper
from pettingzoo.utils.conversions import turn_based_aec_to_parallel_wrapper

from ._actions import Actions, Outputs
from ._corrector import Corrector, Situation
from ._errors import InvalidError
from ._masks import Masks, for_method, masked_info, masked_observation, own_masks
from ._native import Enforcer, Spec
from ._traces import enforcer_for

__all__ = ["Shield"]
ByAgent = dict[Any, Any]


class Shield(BaseParallelWrapper):  # type: ignore[misc]
    """Corrects the joint action of all agents at the least cost, and starts afresh with each episode.

    `inputs` turns the dict of observations into the values of the spec's inputs, and of any outputs that no action
    holds. `outputs` names each agent's output, or one for each dimension of its action; by default the agents have one
    each, in order. Each agent's info gains `action_mask`, and after a step `shield`: a dict of `corrected`, `action`,
    `changes` and the joint `cost`. The environment gets only actions that its own masks and bounds allow. An agent
    that has left counts as taking its first action, which the rules must allow.
    """

    def __init__(
        self,
        env: Any,
        spec: Spec | Enforcer,
        inputs: Callable[[ByAgent], Mapping[str, Any]],
        outputs: Mapping[Any, Outputs] | None = None,
    ) -> None:
        _check_is_parallel(env)
        super().__init__(env)
        self.enforcer = copy.copy(enforcer_for(spec))
        self._read = inputs
        if outputs is None:
            outputs = _one_output_each(env.possible_agents, self.enforcer.spec.outputs)
        self._actions = {}
        for agent, own in outputs.items():
            if agent not in getattr(env, "possible_agents", outputs):
                raise InvalidError(f"`outputs` names the agent {agent!r}, and there are only {env.possible_agents}")
            self._actions[agent] = Actions(self.enforcer.spec, env.action_space(agent), own)
        self._corrector = Corrector(self.enforcer, self._actions)
        self._situation: Situation | None = None
        # By agent: its latest masks, and what the environment's `action_masks` said then.
        self._masks: dict[Any, Masks] = {}
        self._from_method: ByAgent = {}

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[ByAgent, ByAgent]:
        self._situation = None
        observations, infos = self.env.reset(seed=seed, options=options)
        self.enforcer.reset()
        self._masks = {}
        return self._observe(observations, infos)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if self._situation is None or self._situation.given is None:
            raise InvalidError("call `reset` before `step`, and after the episode has ended")
        # The environment ignores the action of an agent that has left.
        proposed = {agent: action for agent, action in actions.items() if agent in self._situation.own}
        before = self.enforcer._save_state()
        shields = self._corrector.correct(self._situation, proposed)
        safe = {agent: shields[agent]["action"] if agent in shields else action for agent, action in actions.items()}
        try:
            observations, rewards, terminations, truncations, infos = self.env.step(safe)
        except BaseException:
            self.enforcer._restore_state(before)
            raise

        self._situation = None
        infos = dict(infos)
        for agent in shields.keys() & infos.keys():
            infos[agent] = {**infos[agent], "shield": shields[agent]}
        observations, infos = self._observe(observations, infos)
        return observations, rewards, terminations, truncations, infos

    def action_masks(self, agent: Any) -> Any:
        """One agent's masks in one Boolean array, for sb3-contrib, or in the layout of the environment's method."""
        if agent not in self._actions:
            own = _call_mask_method(self.env, [agent])
            if agent in own:
                return own[agent]
        return for_method(self._actions[agent], self._from_method.get(agent), self._masks[agent])

    def _observe(self, observations: ByAgent, infos: ByAgent) -> tuple[ByAgent, ByAgent]:
        present = set(self.env.agents)
        acting = [agent for agent in self._actions if agent in present]
        discrete = [agent for agent in acting if self._actions[agent].choices]
        self._from_method.update(_call_mask_method(self.env, discrete))
        own = {}
        for agent, actions in self._actions.items():
            if agent in present or agent in observations:
                from_method = self._from_method.get(agent) if agent in present else None
                own[agent] = own_masks(actions, observations.get(agent), infos.get(agent, {}), from_method)
        inputs = self._read(observations) if present else None
        self._situation = self._corrector.observe(inputs, {agent: own[agent] for agent in acting})

        observations = dict(observations)
        infos = dict(infos)
        for agent in own:
            masks = self._situation.masks[agent] if agent in present else self._corrector.unshielded(agent, own[agent])
            self._masks[agent] = masks
            if agent in observations:
                observations[agent] = masked_observation(self._actions[agent], observations[agent], masks)
                infos[agent] = masked_info(self._actions[agent], infos.get(agent, {}), masks)
        return observations, infos


def _check_is_parallel(env: Any) -> None:
    while isinstance(env, BaseParallelWrapper):
        env = env.env
    if isinstance(env, AECEnv | turn_based_aec_to_parallel_wrapper):
        raise InvalidError(
            "the environment is turn-based, and a shield corrects the actions of all agents at once: "
            "use its `parallel_env`, or PettingZoo's `aec_to_parallel` if it moves only after each round"
        )


def _one_output_each(agents: list[Any], names: list[str]) -> dict[Any, str]:
    if len(names) != len(agents):
        raise InvalidError(f"there are {len(names)} outputs for {len(agents)} agents: pass `outputs`")
    return dict(zip(agents, names, strict=True))


def _call_mask_method(env: Any, agents: list[Any]) -> ByAgent:
    """What the environment's `action_masks` says of these agents. It takes an agent, or gives all of them at once."""
    if not agents:
        return {}
    found = getattr(env, "action_masks", None)
    if found is None:
        # `aec_to_parallel` does not pass attributes on.
        found = getattr(env.unwrapped, "action_masks", None)
    if found is None:
        return {}
    if callable(found) and inspect.signature(found).parameters:
        return {agent: found(agent) for agent in agents}
    by_agent = found() if callable(found) else found
    if not isinstance(by_agent, Mapping):
        raise InvalidError("the environment's `action_masks` must take an agent, or give a dict by agent")
    return {agent: by_agent[agent] for agent in agents if agent in by_agent}
