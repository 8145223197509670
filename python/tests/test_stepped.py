"""Stepped numbers, infinity and NaN, wherever values enter and leave."""

import base64
import json
import re

import denforce
import gymnasium
import numpy as np
import pandas as pd
import polars as pl
import pytest
from denforce.gymnasium import Shield
from gymnasium import spaces

SPEC = denforce.Spec.parse("""
[components.car]
inputs = { gap = "0 to 100 by 0.5" }
outputs = { accel = "-1 to 1 by 0.1", fan = "0 to 100 by 25" }
derived = { speed = { type = "0 to 5 by 0.1", is = "prev(speed) + accel" } }
[rules]
near = "G(gap < 10 -> accel <= -0.3 & fan <= 50)"
""")
TRACE = {"gap": [20.2, 9.7], "accel": [0.26, 0.5], "fan": [30, 100]}
CORRECTED = {"gap": [20.2, 9.7], "accel": [0.3, -0.3], "fan": [25, 50]}


def as_lists(trace):
    return {name: list(trace[name]) for name in TRACE}


def test_a_spec_lists_stepped_values():
    values = SPEC.values("accel")
    assert list(values) == [tenths / 10 for tenths in range(-10, 11)]
    assert (values.index(0.3), 0.35 in values, "a" in values, list(values[-2:])) == (13, False, False, [0.9, 1.0])
    assert SPEC.values("fan") == range(0, 101, 25)


def test_rounding_is_no_change_and_an_input_comes_back_as_it_was():
    enforcer = denforce.Enforcer(SPEC)
    step = enforcer.step({"gap": 20.2, "accel": 0.25, "fan": 30})
    assert (step.emitted, step.changes) == ({"gap": 20.2, "accel": 0.3, "fan": 25}, {})
    step = enforcer.step({"gap": 9.7, "accel": 0.5, "fan": 0})
    assert (step.changes, step.cost) == ({"accel": -0.3}, 8)
    assert enforcer.allowed("accel", {"gap": 1}) == list(SPEC.values("accel")[:8])


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("keywords", [{}, {"missing": "hold"}, {"clamp": True}])
def test_a_frame_has_rounded_outputs_and_its_own_inputs(kind, keywords):
    result = denforce.enforce(SPEC, kind(TRACE), **keywords)
    assert as_lists(result) == CORRECTED
    assert np.asarray(result["fan"]).dtype == np.int64


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_clamping_is_offered_and_counted(kind):
    trace = kind({"gap": [np.inf, 50], "accel": [0.0, 7.0], "fan": [0, 500]})
    for keywords in {}, {"missing": "hold"}:
        with pytest.raises(denforce.InvalidError, match=r"(?s)row 0: `gap`.*`clamp=True`"):
            denforce.enforce(SPEC, trace, **keywords)
    with pytest.warns(UserWarning, match="3 numbers were clamped.*`gap` at row 0"):
        result = denforce.enforce(SPEC, trace, clamp=True)
    assert as_lists(result) == {"gap": [np.inf, 50], "accel": [0, 1], "fan": [0, 100]}


def test_a_batch_keeps_its_floats_and_masks_by_position():
    batch = denforce.Batch(SPEC, 2)
    result = batch.step({**TRACE, "accel": np.float32(TRACE["accel"])})
    assert result["accel"].dtype == np.float32
    assert as_lists(result) == {**CORRECTED, "accel": list(np.float32(CORRECTED["accel"]))}
    assert batch.allowed("fan", {"gap": TRACE["gap"]}).tolist() == [[1, 1, 1, 1, 1], [1, 1, 1, 0, 0]]


def test_the_report_has_the_derived_signals():
    page = denforce.report(SPEC, {"gap": [50, 50, 5], "accel": [0.5, 0.7, 0], "fan": [0, 0, 0]}).html
    data = json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    speed = data["propositions"][data["components"][0]["propositions"][-1]]
    assert (speed["name"], speed["derived"]) == ("speed", True)
    assert np.frombuffer(base64.b64decode(speed["emitted"])).tolist() == [0.5, 1.2, 0.9]


def test_an_input_may_be_infinite_and_nan_takes_no_step():
    spec = denforce.Spec.parse("""
    components.car = { inputs = { gap = "real", closing = "real" }, outputs = ["brake"] }
    rules.soon = "G(gap / closing < 3 -> brake)"
    """)
    enforcer = denforce.Enforcer(spec)
    assert enforcer.step({"gap": np.inf, "closing": 1, "brake": False}).changes == {}
    with pytest.raises(denforce.InvalidError, match="gap / closing"):
        enforcer.step({"gap": 0, "closing": 0, "brake": False})
    assert enforcer.steps == 1


def test_errors_name_keywords():
    with pytest.raises(denforce.Error, match='algorithm="compiled"') as caught:
        denforce.Enforcer(SPEC, "global")
    assert "--" not in str(caught.value)


class Road(gymnasium.Env):
    observation_space = spaces.Box(0, 100, ())

    def __init__(self, action_space):
        self.action_space = action_space

    def reset(self, *, seed=None, options=None):
        return 50.0, {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.action = action
        return 5.0, 0.0, False, False, {}


@pytest.mark.parametrize(
    ("high", "proposed", "taken", "is_corrected"),
    [(1, 0.26, 0.3, False), (0.26, 0.26, 0.2, True), (0.7, 0.7, 0.7, False), (2, 1.8, 1.0, False)],
)
def test_a_box_action_is_rounded_within_the_box_and_the_rules(high, proposed, taken, is_corrected):
    road = Road(spaces.Box(-1, high, (1,)))
    shield = Shield(road, SPEC, lambda gap: {"gap": gap, "fan": 0}, outputs="accel")
    shield.reset()
    *_, info = shield.step(np.float32([proposed]))
    assert (road.action[0], info["shield"]["corrected"]) == (np.float32(taken), is_corrected)
    shield.step(np.float32([proposed]))
    assert road.action[0] == np.float32(-0.3)


def test_a_discrete_action_is_a_position():
    road = Road(spaces.MultiDiscrete([21, 5]))
    shield = Shield(road, SPEC, lambda gap: {"gap": gap})
    shield.reset()
    *_, info = shield.step(np.array([20, 4]))
    assert [mask.sum() for mask in info["action_mask"]] == [8, 3]
    shield.step(np.array([20, 4]))
    assert road.action.tolist() == [7, 2]
