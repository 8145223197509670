"""What all shields share: the masks before a step, and the correction of the agents' joint action."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

from ._actions import Actions
from ._errors import AssumptionError, InvalidError
from ._masks import Masks, both
from ._native import Enforcer
from ._spaces import Bounds

# The agent of an environment that has only one.
SOLE_AGENT = None


@dataclass(slots=True)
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
        given = {name: value for name, value in inputs.items() if name not in self._held}
        allowed = iter(self._allowed(given, own))
        masks: dict[Any, Masks] = {}
        for agent, own_masks in own.items():
            masks[agent] = {position: next(allowed) for position in self.actions[agent].choices}
            for position, own_mask in own_masks.items():
                masks[agent][position] = both(masks[agent][position], own_mask)
        return Situation(given, own, masks)

    def unshielded(self, agent: Any, own: Masks) -> Masks:
        """The masks of an agent that takes no further action: all that the environment allows."""
        choices = self.actions[agent].choices
        return {position: own.get(position, b"\1" * len(choices[position])) for position in choices}

    def correct(self, situation: Situation, proposed: Mapping[Any, Any]) -> dict[Any, dict[str, Any]]:
        """Takes a step, unless it raises. For each agent that proposed an action, it returns `info["shield"]`."""
        assert situation.given is not None, "the shields ask for a reset instead"
        idle = self._idle_event(proposed)
        event = {**situation.given, **idle}
        only, bounds = self._restrictions(situation.own, proposed)
        for name in *self._unheld_outputs, *idle:
            if name in event:
                only[name] = [event[name]]
        for agent, action in proposed.items():
            event.update(self.actions[agent].event(action))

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
        emitted = step.emitted if any(self.actions[agent].stepped for agent in proposed) else {}
        reports = {}
        for agent, action in proposed.items():
            actions = self.actions[agent]
            changes = {name: all_changes[name] for name in actions.names if name in all_changes} if all_changes else {}
            rounded = {name: emitted[name] for name in actions.stepped}
            reports[agent] = report(actions.action(action, rounded | changes), changes, step.cost)
        return reports

    def _allowed(self, given: dict[str, Any], own: Mapping[Any, Masks]) -> list[bytes]:
        """A mask for each discrete dimension of each acting agent, in order."""
        names = []
        for agent in own:
            names += self.actions[agent].discrete_names
        if not names:
            return []
        # A lone dimension has no other to limit it, and the question is far quicker with no restrictions.
        only, bounds = self._restrictions(own, own) if len(self._held) > 1 else ({}, {})
        masks = self.enforcer._masks_within(names, {**given, **self._idle_event(own)}, only, bounds)
        if not any(masks[0]):
            inputs = {name: value for name, value in given.items() if name not in self._unheld_outputs}
            if not self.enforcer.allowed(names[0], inputs):
                step = self.enforcer.steps + 1
                raise AssumptionError(f"step {step}: the inputs break an assumption, so no action is safe")
        return masks

    def _idle_event(self, acting: Collection[Any]) -> dict[str, Any]:
        event = {}
        for agent in self.actions:
            if agent not in acting:
                event.update(self.actions[agent].idle_event())
        return event

    def _restrictions(
        self, own: Mapping[Any, Masks], acting: Collection[Any]
    ) -> tuple[dict[str, list[Any]], dict[str, Bounds]]:
        """By output: the values that the own masks leave, and the bounds of the boxes."""
        only = {}
        bounds: dict[str, Bounds] = {}
        for agent in acting:
            actions = self.actions[agent]
            bounds.update(actions.bounds)
            for position, mask in own[agent].items():
                if not all(mask):
                    only[actions.names[position]] = list(compress(actions.values[position], mask))
        return only, bounds


def report(action: Any, changes: dict[str, Any], cost: int) -> dict[str, Any]:
    """The value of `info["shield"]`."""
    return {"corrected": bool(changes), "action": action, "changes": changes, "cost": cost}
