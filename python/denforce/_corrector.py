"""What all shields share: the masks before a step, and the correction of the agents' joint action."""

import copy
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ._actions import Actions
from ._errors import AssumptionError, InvalidError
from ._masks import Masks
from ._native import Enforcer

# The agent of an environment that has only one.
SOLE_AGENT = None


@dataclass(frozen=True)
class Situation:
    """What is known before a step."""

    # The values of the signals that no action holds; None once the episode is over.
    given: dict[str, Any] | None
    # By agent: the environment's own masks, and those that the shield hands out.
    own: Mapping[Any, Masks]
    masks: dict[Any, Masks]


class Corrector:
    """An enforcer whose outputs are the actions of some agents.

    It changes only what the acting agents' actions hold, and only to what their spaces and own masks allow. So the
    event that the enforcer records is the one that the environment gets.
    """

    def __init__(self, enforcer: Enforcer, actions: Mapping[Any, Actions]) -> None:
        self.enforcer = enforcer
        self.actions = actions
        self._held = Counter(name for own in actions.values() for name in own.names)
        for name, count in self._held.items():
            if count > 1:
                raise InvalidError(f"`{name}` is the output of {count} dimensions, and can be that of only one")
        self._unheld_outputs = [name for name in enforcer.spec.outputs if name not in self._held]

    def observe(self, inputs: Mapping[str, Any] | None, own: Mapping[Any, Masks]) -> Situation:
        """`own` has an entry for each agent that will act. With no `inputs` the episode is over."""
        if inputs is None:
            return Situation(None, own, {agent: self.unshielded(agent, masks) for agent, masks in own.items()})
        if not isinstance(inputs, Mapping):
            raise InvalidError(f"`inputs` must return a mapping from names to values, and returned {inputs!r}")
        # A value may be a view of an observation, which its receiver is free to change before the step.
        given = {
            name: copy.copy(value) if isinstance(value, np.ndarray) else value
            for name, value in inputs.items()
            if name not in self._held
        }
        acting = {agent: actions for agent, actions in self.actions.items() if agent in own}
        names = [actions.names[position] for actions in acting.values() for position in actions.values]
        allowed = dict(zip(names, self._allowed(names, given, own, acting), strict=True))

        masks: dict[Any, Masks] = {}
        for agent, actions in acting.items():
            masks[agent] = {}
            for position, values in actions.values.items():
                safe = set(allowed[actions.names[position]])
                mask = np.array([value in safe for value in values])
                masks[agent][position] = mask & own[agent][position] if position in own[agent] else mask
        return Situation(given, own, masks)

    def unshielded(self, agent: Any, own: Masks) -> Masks:
        """The masks of an agent that takes no further action: all that the environment allows."""
        choices = self.actions[agent].choices
        return {position: own.get(position, np.ones(len(choices[position]), dtype=bool)) for position in choices}

    def correct(self, situation: Situation, proposed: Mapping[Any, Any]) -> dict[Any, dict[str, Any]]:
        """Takes a step, unless it raises. For each agent that proposed an action, it returns `info["shield"]`."""
        assert situation.given is not None, "the shields ask for a reset instead"
        acting = {agent: actions for agent, actions in self.actions.items() if agent in proposed}
        idle = self._idle_event(acting)
        event = {**situation.given, **idle}
        only, bounds = self._restrictions(situation.own, acting)
        for name in [*self._unheld_outputs, *idle]:
            if name in event:
                only[name] = [event[name]]
        for agent, actions in acting.items():
            event.update(actions.event(proposed[agent]))

        try:
            step = self.enforcer._step_within(event, only, bounds)
        except InvalidError as error:
            if not idle:
                raise
            raise InvalidError(
                f"{error}\n  help: the rules cannot change {sorted(idle)}, as that agent takes no action: "
                "make an input say that it has left"
            ) from None

        all_changes = step.changes
        reports = {}
        for agent, actions in acting.items():
            changes = {name: all_changes[name] for name in actions.names if name in all_changes}
            reports[agent] = report(actions.action(proposed[agent], changes), changes, step.cost)
        return reports

    def _allowed(
        self, names: list[str], given: dict[str, Any], own: Mapping[Any, Masks], acting: Mapping[Any, Actions]
    ) -> list[list[Any]]:
        if not names:
            return []
        # A lone dimension has no other to limit it, and the question is far quicker with no restrictions.
        only, bounds = self._restrictions(own, acting) if len(self._held) > 1 else ({}, {})
        allowed = self.enforcer._allowed_within(names, {**given, **self._idle_event(acting)}, only, bounds)
        if not allowed[0]:
            inputs = {name: value for name, value in given.items() if name not in self._unheld_outputs}
            if not self.enforcer.allowed(names[0], inputs):
                step = self.enforcer.steps + 1
                raise AssumptionError(f"step {step}: the inputs break an assumption, so no action is safe")
        return allowed

    def _idle_event(self, acting: Mapping[Any, Actions]) -> dict[str, Any]:
        event = {}
        for agent, actions in self.actions.items():
            if agent not in acting:
                event.update(actions.idle_event())
        return event

    def _restrictions(
        self, own: Mapping[Any, Masks], acting: Mapping[Any, Actions]
    ) -> tuple[dict[str, list[Any]], dict[str, tuple[float, float, int]]]:
        """By output: the values that the own masks leave, and the bounds of the boxes."""
        only = {}
        bounds: dict[str, tuple[float, float, int]] = {}
        for agent, actions in acting.items():
            bounds.update(actions.bounds)
            for position, mask in own.get(agent, {}).items():
                cells = mask.tolist()
                if not all(cells):
                    only[actions.names[position]] = list(compress(actions.values[position], cells))
        return only, bounds


def report(action: Any, changes: dict[str, Any], cost: int) -> dict[str, Any]:
    """The value of `info["shield"]`."""
    return {"corrected": bool(changes), "action": action, "changes": changes, "cost": cost}
