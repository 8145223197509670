"""`cautious` on more competing deadlines than `compiled` takes."""

import copy
import pickle

import denforce
import pytest
from denforce.gymnasium import Shield
from gymnasium import spaces
from stages import Stage, no_inputs

CLIENTS = 24
SPEC = denforce.Spec.parse(f"""
components.bus.outputs.turn = "0 to {CLIENTS - 1}"
rules.fair = "all(i in 0 to {CLIENTS - 1}: G F[0,{CLIENTS + 1}] turn = i)"
""")


@pytest.fixture(scope="module")
def compiled():
    return denforce.Enforcer(SPEC, "cautious")


def is_fair(turns):
    return all(len(set(turns[start : start + CLIENTS + 2])) == CLIENTS for start in range(len(turns) - CLIENTS - 1))


def test_it_passes_just_what_it_allows_and_survives_pickling(compiled):
    assert "a tour meets" in str(denforce.check(SPEC, "cautious"))
    enforcer, turns = copy.copy(compiled), []
    for number in range(120):
        enforcer = pickle.loads(pickle.dumps(enforcer))
        allowed = enforcer.allowed("turn", {})
        step = enforcer.step({"turn": number % 3})
        assert bool(step.changes) == (number % 3 not in allowed) == bool(step.rules)
        assert step.emitted["turn"] in allowed
        turns.append(step.emitted["turn"])
    assert is_fair(turns)


def test_a_shield_masks_and_corrects_by_it(compiled):
    stage = Stage(spaces.Discrete(CLIENTS))
    env = Shield(stage, compiled, no_inputs)
    _, info = env.reset()
    for _ in range(80):
        is_masked = not info["action_mask"][0]
        *_, info = env.step(0)
        assert info["shield"]["corrected"] == is_masked
    assert is_fair(stage.got[0])
