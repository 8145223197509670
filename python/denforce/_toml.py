"""A Python value as the TOML of an entry of `[let]`."""

import json
import math
from collections.abc import Mapping

from ._errors import InvalidError


def as_toml(name: str, value: object) -> str:
    plain = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(plain, Mapping):
        return (
            "{" + ", ".join(f"{as_toml(name, str(key))} = {as_toml(name, item)}" for key, item in plain.items()) + "}"
        )
    if isinstance(plain, list | tuple | range):
        return "[" + ", ".join(as_toml(name, item) for item in plain) + "]"
    if isinstance(plain, bool | int | str) or isinstance(plain, float) and math.isfinite(plain):
        return json.dumps(plain, ensure_ascii=False)
    raise InvalidError(f"`{name}` cannot be set to {plain!r}: use finite numbers, truth values, text, lists or dicts")
