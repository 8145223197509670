"""Shields around boxes, nested actions, and environments that reset themselves."""

import copy
import json
import pickle

import denforce
import denforce.pettingzoo
import gymnasium
import numpy as np
import pytest
from denforce.gymnasium import Shield, VectorShield
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from pettingzoo.classic.rps import rps
from pettingzoo.utils.conversions import turn_based_aec_to_parallel
from stages import Stage, no_inputs, spec_of

ONCE = spec_of('["fire"]', "G(fire -> X G !fire)")
REALS = '{ x = "real", y = "real" }'


def got(space, spec, proposed, inputs=no_inputs, outputs=None):
    stage = Stage(space)
    env = Shield(stage, spec, inputs, outputs)
    env.reset()
    env.step(proposed)
    return stage.got[0][0]


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("proposed", [0.9, 1.5, 1e300])
def test_a_correction_stays_in_the_box(dtype, proposed):
    spec = spec_of('{ x = "real" }', "G(x <= 0.2 | x >= 1.2)")
    action = got(spaces.Box(-1, 1, (1,), dtype), spec, np.array([proposed]))
    assert action.dtype == dtype and action.item() <= 0.2 < np.nextafter(action, dtype(1)).item()


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
@pytest.mark.parametrize("other", [0.0, 0.9])
def test_rounding_to_the_box_never_breaks_a_rule(dtype, other):
    action = got(spaces.Box(-1, 1, (2,), dtype), spec_of(REALS, "G(x <= 0.3 & y <= 0.5)"), np.array([0.3, other]))
    assert action.dtype == dtype and 0.299 < action[0].item() <= 0.3 and action[1] == min(other, 0.5)


def test_a_box_with_no_safe_float_is_an_error():
    with pytest.raises(denforce.InvalidError, match="no safe event"):
        got(spaces.Box(-1, 1, (1,)), spec_of('{ x = "real" }', "G(x = 0.1)"), np.float32([0.1]))


def test_an_output_that_the_action_does_not_hold_is_never_changed():
    spec = spec_of('["a", "b"]', "G(a -> b)")
    assert got(spaces.Discrete(2), spec, 1, lambda _: {"b": False}, "a") == 0
    assert got(spaces.Discrete(2), spec, 1, lambda _: {"b": True}, "a") == 1
    with pytest.raises(denforce.InvalidError, match="no safe event"):
        got(spaces.Discrete(2), spec_of('["a", "b"]', "G b"), 1, lambda _: {"b": False}, "a")
    with pytest.raises(denforce.InvalidError, match="only one"):
        got(spaces.MultiBinary(2), spec, [1, 1], outputs=["a", "a"])


def test_the_keys_of_a_dict_name_the_outputs_whatever_their_order():
    spec = spec_of('["steer", "brake"]', "G !steer")
    space, proposed = spaces.Dict({"steer": spaces.Discrete(2), "brake": spaces.Discrete(2)}), {"steer": 1, "brake": 1}
    assert got(space, spec, proposed) == {"steer": 0, "brake": 1}
    assert got(space, spec, proposed, outputs={"brake": "steer", "steer": "brake"}) == {"steer": 1, "brake": 0}
    with pytest.raises(denforce.InvalidError, match="pass `outputs`"):
        got(space, spec_of('["turn", "brake"]', "G !turn"), proposed)
    with pytest.raises(denforce.InvalidError, match="is not in"):
        got(space, spec, {"steer": 1})


def test_a_nested_action_keeps_its_shape_and_its_masks_know_the_box():
    spec = spec_of('{ a = "bool", b = "bool", c = "0 to 2", x = "real" }', "G(!b & (c = 2 -> x > 5))")
    arm = spaces.Tuple([spaces.MultiBinary(2), spaces.MultiDiscrete([[3]])])
    space = spaces.Dict(arm=arm, push=spaces.Box(-1, 1, ()))
    env = Shield(Stage(space), spec, no_inputs)
    mask = env.reset()[1]["action_mask"]
    np.testing.assert_equal(mask, {"arm": ([2, 0], (([1, 1, 0],),)), "push": None})
    assert not env.step(space.sample(mask=mask))[4]["shield"]["corrected"]
    action = env.step({"arm": ([1, 1], [[2]]), "push": 0.5})[4]["shield"]["action"]
    np.testing.assert_equal(action, {"arm": ([1, 0], [[1]]), "push": 0.5})
    assert action in space


def test_a_step_that_the_environment_refuses_is_taken_back():
    stage = Stage(spaces.Discrete(2))
    env = Shield(stage, ONCE, no_inputs)
    env.reset()
    stage.got.clear()
    with pytest.raises(IndexError):
        env.step(1)
    stage.got.append([])
    env.step(1)
    assert stage.got == [[1]]


@pytest.mark.parametrize("truncates", [False, True])
def test_the_shield_resets_with_an_autoreset_wrapper(truncates):
    stage = Stage(spaces.Discrete(2), length=2, truncates=truncates)
    env = Shield(gymnasium.Wrapper(gymnasium.wrappers.Autoreset(stage)), ONCE, no_inputs)
    env.reset()
    masks = [env.step(1)[4]["action_mask"].tolist() for _ in range(8)]
    assert stage.got == [[1, 0]] * 3 and masks[:3] == [[1, 0], [1, 1], [1, 1]]


@pytest.mark.parametrize("kind", [SyncVectorEnv, AsyncVectorEnv])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_each_sub_environment_has_a_shield_of_its_own(kind, mode):
    makers = [lambda n=n: Stage(spaces.Discrete(2), length=n, truncates=n == 3) for n in (2, 3)]
    env = Shield(kind(makers, autoreset_mode=mode), ONCE, no_inputs)
    assert isinstance(env, VectorShield)
    info = env.reset()[1]
    for _ in range(12):
        assert env.action_masks().tolist() == info["action_mask"].tolist()
        may_fire = info["action_mask"][:, 1].tolist()
        _, _, terminations, truncations, info = env.step(np.array([1, 1]))
        assert info["shield"]["action"].tolist() == may_fire
        ended = terminations | truncations
        if mode == AutoresetMode.DISABLED and ended.any():
            info = env.reset(options={"reset_mask": ended})[1]
    short, long = env.unwrapped.get_attr("got")
    env.close()
    assert short[:3] == [[1, 0]] * 3 and long[:3] == [[1, 0, 0]] * 3


class StageWithMethod(Stage):
    def action_masks(self):
        return np.array([True, False, True, True])


def test_a_vector_shield_reads_each_sub_environments_masks_and_steps_all_or_none():
    def make(own):
        return StageWithMethod(
            spaces.Dict(move=spaces.Discrete(4)),
            info={"action_mask": {"move": np.array([True, True, True, True])}},
            observation={"action_mask": np.float32(own), "limit": 3},
            observation_space=spaces.Dict(action_mask=spaces.Box(0, 1, (4,)), limit=spaces.Discrete(4)),
        )

    spec = spec_of('{ move = "0 to 3" }', "G(move < limit)", "components.c.inputs.limit = '1 to 3'")
    inner = SyncVectorEnv([lambda: make([0, 1, 1, 1]), lambda: make([1, 1, 0, 1])])
    env = Shield(inner, spec, lambda seen: {"limit": seen["limit"]})
    observations, infos = env.reset()
    for masks in observations["action_mask"], infos["action_mask"]["move"], env.action_masks():
        assert masks.tolist() == [[0, 0, 1, 0], [1, 0, 0, 0]]
    assert (observations["action_mask"].dtype, infos["action_mask"]["move"].dtype) == (np.float32, bool)
    with pytest.raises(denforce.InvalidError, match="sub-environment 1"):
        env.step({"move": np.array([2, 9])})
    env.step({"move": np.array([3, 3])})
    assert inner.get_attr("got") == ([[{"move": 2}]], [[{"move": 0}]])


def test_an_environment_that_is_a_vector_by_itself_is_shielded():
    env = Shield(gymnasium.make_vec("CartPole-v1", 3), spec_of('["right"]', "G(right -> X !right)"), no_inputs)
    env.reset(seed=0)
    assert [env.step(np.ones(3, dtype=int))[4]["shield"]["action"].sum() for _ in range(4)] == [3, 0, 3, 0]


def test_a_turn_based_environment_is_refused_at_once():
    for env in rps.env(), turn_based_aec_to_parallel(rps.env()):
        with pytest.raises(denforce.InvalidError, match="turn-based"):
            denforce.pettingzoo.Shield(env, spec_of('{ x = "0 to 2", y = "0 to 2" }', "G(x != y)"), no_inputs)


def test_a_shield_is_made_again_from_its_spec_its_json_or_its_pickle():
    env = Shield(gymnasium.make("CartPole-v1"), ONCE, no_inputs, ("fire",))
    env.reset()
    twins = [env.spec.make(), EnvSpec.from_json(env.spec.to_json()).make(), copy.deepcopy(env)]
    for twin in [*twins, pickle.loads(pickle.dumps(env))]:
        twin.reset()
        assert [twin.step(1)[4]["shield"]["action"] for _ in range(2)] == [1, 0]

    text = Shield(gymnasium.make("CartPole-v1"), ONCE, lambda _: {}).spec.to_json()
    assert json.loads(text)["additional_wrappers"][0]["name"] == "Shield"
    with pytest.raises(denforce.InvalidError, match="top of a module"):
        EnvSpec.from_json(text).make()
