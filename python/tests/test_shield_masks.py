"""Shields around environments that have masks of their own."""

import itertools

import denforce
import denforce.pettingzoo
import gymnasium
import numpy as np
import pytest
from denforce.gymnasium import Shield
from gymnasium import spaces
from stages import Stage, Troupe, no_inputs, spec_of

MOVE = spec_of('{ move = ["a", "b", "c", "d"] }', "G move != d")
PAIR = spec_of('{ x = "0 to 2", y = "0 to 2" }', "G(x != y)")
BITS = spec_of('["p", "q"]', "G !(p & q)")


def int8(*cells):
    return np.array(cells, dtype=np.int8)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, np.ndarray):
        assert (found.dtype, found.tolist()) == (expected.dtype, expected.tolist())
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        assert_same([found[key] for key in expected], list(expected.values()))
    elif isinstance(expected, tuple | list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == expected


THREES = spaces.MultiDiscrete([3, 3])
LAYOUTS = [
    # The spec, the space, the own mask, the narrowed one, a proposal, and what the environment gets.
    (MOVE, spaces.Discrete(4), int8(0, 1, 1, 1), int8(0, 1, 1, 0), 3, 1),
    (MOVE, spaces.Discrete(4, start=5), np.float32([0, 1, 1, 1]), np.float32([0, 1, 1, 0]), 5, 6),
    (MOVE, spaces.Discrete(4), [False, False, True, True], [False, False, True, False], 3, 2),
    (MOVE, spaces.MultiDiscrete([4]), int8(0, 1, 1, 1) > 0, int8(0, 1, 1, 0) > 0, [3], [1]),
    (PAIR, THREES, int8(1, 1, 1, 0, 1, 0), int8(1, 0, 1, 0, 1, 0), [1, 1], [0, 1]),
    (PAIR, THREES, int8([1, 1, 1], [0, 1, 0]), int8([1, 0, 1], [0, 1, 0]), [1, 1], [0, 1]),
    (PAIR, THREES, (int8(1, 1, 1), int8(0, 1, 0) > 0), (int8(1, 0, 1), int8(0, 1, 0) > 0), [1, 1], [0, 1]),
    (
        PAIR,
        spaces.Tuple([spaces.Discrete(3)] * 2),
        (None, int8(0, 1, 0)),
        (int8(1, 0, 1), int8(0, 1, 0)),
        (1, 1),
        (0, 1),
    ),
    (
        PAIR,
        spaces.Dict(x=spaces.Discrete(3), y=spaces.Discrete(3)),
        {"x": int8(1, 1, 1), "y": [0, 1, 0]},
        {"x": int8(1, 0, 1), "y": [0, 1, 0]},
        {"x": 1, "y": 1},
        {"x": 0, "y": 1},
    ),
    (BITS, spaces.MultiBinary(2), int8(0, 2), int8(0, 2), [1, 1], [0, 1]),
    (BITS, spaces.MultiBinary(2), int8(2, 1), int8(0, 1), [1, 1], [0, 1]),
    (BITS, spaces.MultiBinary(2), int8(1, 1, 0, 1) > 0, int8(1, 0, 0, 1) > 0, [1, 1], [0, 1]),
    (BITS, spaces.MultiBinary(2), int8(0, 1) > 0, int8(0, 1) > 0, [1, 1], [0, 1]),
]


class MaskMethod(gymnasium.Wrapper):
    def __init__(self, env, mask):
        super().__init__(env)
        self.mask = mask

    def action_masks(self):
        return self.mask


@pytest.mark.parametrize("place", ["info", "observation", "method"])
@pytest.mark.parametrize(("spec", "space", "own", "narrowed", "proposed", "safe"), LAYOUTS)
def test_an_own_mask_is_kept_to_and_narrowed_in_its_layout(place, spec, space, own, narrowed, proposed, safe):
    shown = {"action_mask": own}
    stage = Stage(space, **({} if place == "method" else {place: shown}))
    inner = gymnasium.Wrapper(MaskMethod(stage, own)) if place == "method" else stage
    env = Shield(inner, spec, no_inputs)
    env.reset()
    observation, *_, info = env.step(proposed)
    np.testing.assert_equal(stage.got, [[safe]])
    found = {"info": info, "observation": observation, "method": {"action_mask": env.action_masks()}}
    assert_same(found[place]["action_mask"], narrowed)
    assert shown["action_mask"] is own
    if place != "info":
        for _ in range(10):
            assert not env.step(space.sample(mask=info["action_mask"]))[4]["shield"]["corrected"]


def test_masks_in_several_places_all_count():
    stage = Stage(spaces.Discrete(4), info={"action_mask": int8(0, 1, 1, 1)})
    env = Shield(MaskMethod(stage, int8(1, 0, 1, 1) > 0), MOVE, no_inputs)
    assert env.reset()[1]["action_mask"].tolist() == [0, 0, 1, 0] == env.action_masks().tolist()


def test_the_mask_of_another_action_space_is_left_out():
    inner = MaskMethod(Stage(spaces.Discrete(8)), np.zeros(8))
    env = Shield(gymnasium.wrappers.TransformAction(inner, lambda move: 2 * move, spaces.Discrete(4)), MOVE, no_inputs)
    assert env.reset()[1]["action_mask"].tolist() == [1, 1, 1, 0]


@pytest.mark.parametrize("own", [int8(1, 1), "all", {"move": int8(1, 1, 1, 1)}, np.float32([0, -np.inf, 0, 0])])
def test_a_mask_that_does_not_fit_is_an_error(own):
    with pytest.raises(denforce.InvalidError, match="does not fit"):
        Shield(Stage(spaces.Discrete(4), info={"action_mask": own}), MOVE, no_inputs).reset()


@pytest.mark.parametrize("algorithm", ["compiled", "mesh"])
def test_with_no_action_that_both_allow_no_step_is_taken(algorithm):
    stage = Stage(spaces.Discrete(4), info={"action_mask": int8(0, 0, 0, 1)})
    env = Shield(stage, denforce.Enforcer(MOVE, algorithm), no_inputs)
    assert not env.reset()[1]["action_mask"].any()
    with pytest.raises(denforce.InvalidError, match="no safe event"):
        env.step(3)
    assert (stage.got, env.enforcer.steps) == ([[]], 0)


def test_random_masks_give_the_corrections_and_masks_of_a_full_search():
    outputs = '{ x = ["u", "v", "w"], y = ["u", "v", "w"], z = ["u", "v", "w"] }'
    spec = spec_of(outputs, "G(x != y & y != z) & G(x = u -> X z != v)", "costs.y = 3")
    rng, stage, last, corrected = np.random.default_rng(0), Stage(spaces.MultiDiscrete([3] * 3)), None, 0
    env = Shield(stage, spec, no_inputs)
    own = np.ones((3, 3), dtype=bool)
    info = env.reset()[1]
    for _ in range(200):
        safe = [
            (x, y, z)
            for x, y, z in itertools.product(*map(np.flatnonzero, own))
            if x != y and y != z and (last != 0 or z != 1)
        ]
        expected = [[any(action[axis] == value for action in safe) for value in range(3)] for axis in range(3)]
        assert np.array(info["action_mask"], dtype=bool).tolist() == expected
        proposed, own = rng.integers(3, size=3), rng.random((3, 3)) < 0.7
        stage.info = {"action_mask": own}
        if not safe:
            with pytest.raises(denforce.InvalidError):
                env.step(proposed)
            info, last = env.reset()[1], None
            continue
        info = env.step(proposed)[4]
        got = stage.got[-1][-1]
        assert tuple(got) in safe
        assert info["shield"]["cost"] == (got != proposed) @ [1, 3, 1] == min((safe != proposed) @ [1, 3, 1])
        last, corrected = got[0], corrected + info["shield"]["corrected"]
    assert corrected > 50


class TroupeWithMethod(Troupe):
    def action_masks(self, agent):
        return int8(0, 1, 0) > 0 if agent == "q" else int8(1, 1, 1) > 0


@pytest.mark.parametrize("place", ["infos", "observations", "method"])
def test_an_agents_own_mask_narrows_the_others_and_binds_the_correction(place):
    shown = {"q": {"action_mask": np.float32([0, 1, 0])}}
    troupe = TroupeWithMethod() if place == "method" else Troupe(**{place: shown})
    env = denforce.pettingzoo.Shield(troupe, PAIR, no_inputs)
    observations, infos = env.reset()
    assert infos["p"]["action_mask"].tolist() == [1, 0, 1] and env.action_masks("q").tolist() == [False, True, False]
    if place != "method":
        assert_same({"infos": infos, "observations": observations}[place]["q"]["action_mask"], np.float32([0, 1, 0]))
    env.step({"p": 1, "q": 1})
    assert troupe.got == [{"p": 0, "q": 1}]


@pytest.mark.parametrize("late_action", [{}, {"q": 2}])
def test_an_agent_that_has_left_counts_as_taking_its_first_action(late_action):
    troupe = Troupe()
    env = denforce.pettingzoo.Shield(troupe, PAIR, no_inputs)
    env.reset()
    troupe.leaving = ["q"]
    troupe.infos = {"q": {"action_mask": int8(0, 0, 0)}}
    assert env.step({"p": 0, "q": 1})[4]["p"]["action_mask"].tolist() == [0, 1, 1]
    env.step({"p": 0, **late_action})
    assert troupe.got[-1]["p"] == 1


def test_a_rule_that_needs_an_agent_that_has_left_is_an_error():
    env = denforce.pettingzoo.Shield(Troupe(), spec_of('{ x = "0 to 2", y = "0 to 2" }', "G(y > 0)"), no_inputs)
    env.reset()
    with pytest.raises(denforce.InvalidError, match="has left"):
        env.step({"p": 0})
    assert env.enforcer.steps == 0
