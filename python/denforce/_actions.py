"""Between the actions of a Gymnasium space and the values of outputs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from gymnasium import spaces

from ._errors import InvalidError
from ._native import Spec
from ._spaces import Bounds, Dimension, Part, flatten, needs_rounding, not_in_space, rebuild, split

# A name, a name for each dimension, or one of these for each key of a Dict.
Outputs = str | Sequence[str] | Mapping[Any, "Outputs"]


class Actions:
    """Each dimension of the space is one output. Choice k of a discrete one is value k of that output.

    A dimension of a Box is a real or a stepped output.
    """

    def __init__(self, spec: Spec, space: spaces.Space[Any], outputs: Outputs | None) -> None:
        dimensions: list[Dimension] = []
        self.root = split(space, dimensions)
        self.names = _default_names(self.root, spec.outputs) if outputs is None else _listed(self.root, outputs)
        if len(dimensions) != len(self.names):
            raise InvalidError(f"the action space has {len(dimensions)} dimensions, for the outputs {self.names}")

        # By the position of each discrete dimension.
        self.choices: dict[int, range] = {}
        self.values: dict[int, Sequence[Any]] = {}
        # By the name of each output of a Box.
        self.bounds: dict[str, Bounds] = {}
        # The values of those that are stepped.
        self.stepped: dict[str, Sequence[Any]] = {}
        inputs = set(spec.inputs)
        for position, (name, dimension) in enumerate(zip(self.names, dimensions, strict=True)):
            values = spec.values(name)
            if name in inputs:
                raise InvalidError(f"`{name}` is an input, so no action can set it")
            if values is None and isinstance(dimension, Bounds):
                self.bounds[name] = dimension
            elif values is not None and isinstance(dimension, Bounds) and spec._step_of(name) is not None:
                self.bounds[name] = dimension
                self.stepped[name] = values
            elif values is not None and isinstance(dimension, range) and len(values) == len(dimension):
                self.choices[position] = dimension
                self.values[position] = values
            else:
                count = "real" if values is None else len(values)
                raise InvalidError(f"`{name}` has {count} values, which does not fit {space}")
        self.discrete_names = [self.names[position] for position in self.choices]

    def event(self, action: Any) -> dict[str, Any]:
        """The values of the outputs that an action stands for."""
        entries = flatten(self.root, action)
        for position, choices in self.choices.items():
            if entries[position] not in choices:
                raise not_in_space(self.root, action)
            entries[position] = self.values[position][choices.index(entries[position])]
        return self._clamped(dict(zip(self.names, entries, strict=True)))

    def _clamped(self, event: dict[str, Any]) -> dict[str, Any]:
        """A Box may reach beyond a stepped type, whose nearest value there is its end."""
        for name, values in self.stepped.items():
            if math.isfinite(event[name]):
                event[name] = min(max(event[name], values[0]), values[-1])
        return event

    def idle_event(self) -> dict[str, Any]:
        """The values that stand for no action: the first of each output, or for a Box the nearest to 0."""
        event: dict[str, Any] = dict.fromkeys(self.bounds, 0.0)
        for position, values in self.values.items():
            event[self.names[position]] = values[0]
        return self._clamped(event)

    def action(self, proposed: Any, changes: Mapping[str, Any]) -> Any:
        """What the environment gets, once some of these outputs have changed or been rounded."""
        if not changes and not (self.bounds and needs_rounding(self.root, proposed)):
            return proposed
        changed = {position for position, name in enumerate(self.names) if name in changes}
        entries = flatten(self.root, proposed)
        for position in changed:
            value = changes[self.names[position]]
            is_discrete = position in self.choices
            entries[position] = self.choices[position][self.values[position].index(value)] if is_discrete else value
        return rebuild(self.root, proposed, entries, changed)


def _listed(part: Part, outputs: Outputs) -> list[str]:
    """The user's `outputs`, in the order of the dimensions."""
    if isinstance(outputs, str):
        return [outputs]
    if not isinstance(outputs, Mapping) or not isinstance(part.space, spaces.Dict):
        return list(outputs)
    if outputs.keys() != part.children.keys():
        raise InvalidError(f"`outputs` has the keys {list(outputs)}, and the action space has {list(part.children)}")
    names = []
    for key, child in part.children.items():
        own = _listed(child, outputs[key])
        if len(own) != len(child.positions):
            raise InvalidError(f"`{key}` has {len(child.positions)} dimensions, for the outputs {own}")
        names += own
    return names


def _default_names(root: Part, outputs: list[str]) -> list[str]:
    """The outputs that a Dict's keys name, and else all in order. A Dict sorts its keys, so its order says little."""
    named = _named_by_keys(root, "", outputs)
    if len(named) == len(root.positions):
        return [named[position] for position in root.positions]
    if len(outputs) == len(root.positions) and any(outputs[position] != name for position, name in named.items()):
        raise InvalidError(f"only some keys of {root.space} are the names of outputs: pass `outputs`")
    return outputs


def _named_by_keys(part: Part, path: str, outputs: list[str]) -> dict[int, str]:
    """By position, the outputs that end in the dotted keys of a subspace, or the members of an array that does."""
    if isinstance(part.space, spaces.Dict):
        named = {}
        for key, child in part.children.items():
            named.update(_named_by_keys(child, f"{path}.{key}", outputs))
        return named
    while path:
        matches = [name for name in outputs if f".{name}".endswith(path) or f".{_array_of(name)}".endswith(path)]
        if len(matches) == len(part.positions):
            return dict(zip(part.positions, matches, strict=True))
        # The outer keys may only group the inner ones.
        path = path[path.find(".", 1) :] if "." in path[1:] else ""
    return {}


def _array_of(name: str) -> str:
    while name.endswith("]") and "[" in name:
        name = name[: name.rindex("[")]
    return name
