"""A shield for an environment of PettingZoo's parallel API."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pettingzoo.utils import BaseParallelWrapper

from ._actions import Actions, Mask
from ._errors import InvalidError
from ._native import Enforcer, Spec
from ._traces import enforcer_for

__all__ = ["Shield"]
ByAgent = dict[Any, Any]


class Shield(BaseParallelWrapper):  # type: ignore[misc]
    """Corrects the joint action of all agents at the least cost, and starts afresh with each episode.

    `inputs` turns the dict of observations into the values of the spec's inputs. `outputs` names each agent's
    output, or one for each dimension of its action; by default the agents have one each, in order. Each agent's info
    gains `action_mask`, and after a step `shield`: a dict of `corrected`, `action`, `changes` and the joint `cost`.
    A mask in the observation is narrowed too. An agent that has left counts as taking its first action, which the
    rules must allow.
    """

    def __init__(
        self,
        env: Any,
        spec: Spec | Enforcer,
        inputs: Callable[[ByAgent], Mapping[str, Any]],
        outputs: Mapping[Any, str | Sequence[str]] | None = None,
    ) -> None:
        super().__init__(env)
        self.enforcer, self._read = copy.copy(enforcer_for(spec)), inputs
        names = self.enforcer.spec.outputs
        if outputs is None and len(names) != len(env.possible_agents):
            raise InvalidError(f"there are {len(names)} outputs for {len(env.possible_agents)} agents: pass `outputs`")
        outputs = dict(zip(env.possible_agents, names, strict=True)) if outputs is None else outputs
        self._actions = {
            agent: Actions(self.enforcer.spec, env.action_space(agent), own) for agent, own in outputs.items()
        }
        self._inputs: Mapping[str, Any] | None = None
        self._masks: dict[Any, tuple[list[Mask], Any]] = {}

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[ByAgent, ByAgent]:
        observations, infos = self.env.reset(seed=seed, options=options)
        self.enforcer.reset()
        return self._look(observations, infos)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if self._inputs is None:
            raise InvalidError("call `reset` before `step`, and after the episode has ended")
        event, idle = dict(self._inputs), set[str]()
        for agent, own in self._actions.items():
            first = {name: values[0] if values else 0.0 for name, values in zip(own.names, own.values, strict=True)}
            event.update(own.event(actions[agent]) if agent in actions else first)
            idle.update(() if agent in actions else own.names)
        step = self.enforcer.step(event)
        changes = step.changes
        if idle & changes.keys():
            self._inputs = None
            raise InvalidError(
                f"the rules need {sorted(idle & changes.keys())} changed, but that agent takes no action: "
                "make an input say that it has left"
            )
        safe = {
            agent: self._actions[agent].action(action, changes) if agent in self._actions else action
            for agent, action in actions.items()
        }
        observations, rewards, terminations, truncations, infos = self.env.step(safe)
        infos = dict(infos)
        for agent in safe.keys() & infos.keys() & self._actions.keys():
            changed = {name: changes[name] for name in self._actions[agent].names if name in changes}
            shield = {"corrected": bool(changed), "action": safe[agent], "changes": changed, "cost": step.cost}
            infos[agent] = {**infos[agent], "shield": shield}
        observations, infos = self._look(observations, infos)
        return observations, rewards, terminations, truncations, infos

    def action_masks(self, agent: Any) -> NDArray[np.bool_]:
        """One agent's masks in one array, for sb3-contrib. A joint rule may still correct an allowed action."""
        return self._actions[agent].flat(*self._masks[agent])

    def _look(self, observations: ByAgent, infos: ByAgent) -> tuple[ByAgent, ByAgent]:
        self._inputs = self._read(observations) if self.env.agents else None
        observations, infos = dict(observations), dict(infos)
        for agent in observations.keys() & self._actions.keys():
            seen, info = observations[agent], infos.get(agent, {})
            is_in_observation = isinstance(seen, dict) and "action_mask" in seen
            masks = self._actions[agent].masks(self.enforcer, self._inputs)
            self._masks[agent] = masks, (seen if is_in_observation else info).get("action_mask")
            if masks:
                infos[agent] = {**info, "action_mask": self._actions[agent].for_sampling(*self._masks[agent])}
                observations[agent] = (
                    {**seen, "action_mask": infos[agent]["action_mask"]} if is_in_observation else seen
                )
        return observations, infos
