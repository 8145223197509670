"""A shield's arguments as Gymnasium records them in `env.spec`, which must both make the shield again and be JSON."""

import json
from collections.abc import Callable, Mapping
from typing import Any, cast

from gymnasium.envs.registration import load_env_creator

from ._actions import Outputs
from ._errors import InvalidError
from ._native import Enforcer, Spec

Inputs = Callable[[Any], Mapping[str, Any]]


class Recorded(str):
    """The text for JSON, which still has the object itself while it stays in Python."""

    original: Any

    def __deepcopy__(self, memo: Any) -> "Recorded":
        return self


def record(enforcer: Enforcer, inputs: Inputs, outputs: Outputs | None) -> dict[str, Any]:
    text, settings = enforcer.spec._source
    spec = Recorded(json.dumps({"text": text, "settings": settings, "algorithm": enforcer._algorithm}))
    spec.original = enforcer
    function = Recorded(f"{getattr(inputs, '__module__', '')}:{getattr(inputs, '__qualname__', '<object>')}")
    function.original = inputs
    return {"spec": spec, "inputs": function, "outputs": None if outputs is None else _plain(outputs)}


def recall_spec(spec: Spec | Enforcer | str) -> Spec | Enforcer:
    if not isinstance(spec, str):
        return spec
    if isinstance(spec, Recorded):
        return cast(Enforcer, spec.original)
    try:
        fields = json.loads(spec)
        text = fields["text"]
        settings = [(name, value) for name, value in fields["settings"]]
        algorithm = fields["algorithm"]
    except (ValueError, TypeError, KeyError):
        raise InvalidError("a shield takes a `Spec` or an `Enforcer`: use `Spec.load` or `Spec.parse`") from None
    return Enforcer(Spec._restore(text, settings), algorithm)


def recall_inputs(inputs: Inputs | str) -> Inputs:
    if not isinstance(inputs, str):
        return inputs
    if isinstance(inputs, Recorded):
        return cast(Inputs, inputs.original)
    try:
        return cast(Inputs, load_env_creator(inputs))
    except (ImportError, AttributeError, ValueError):
        raise InvalidError(
            f"cannot import `{inputs}`: to come back from JSON, `inputs` must be a function at the top of a module"
        ) from None


def _plain(outputs: Outputs) -> Outputs:
    if isinstance(outputs, str):
        return outputs
    if isinstance(outputs, Mapping):
        return {key: _plain(own) for key, own in outputs.items()}
    return [str(name) for name in outputs]
