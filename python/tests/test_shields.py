import denforce
import denforce.gymnasium
import denforce.pettingzoo
import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.classic.rps import rps
from pettingzoo.test import parallel_api_test, parallel_seed_test
from rware.warehouse import Direction, RewardType, Warehouse

CLIFF = denforce.Spec.parse("""
let = { to_row = "min(3, row + (move = down) - (move = up))", to_column = "column + (move = right) - (move = left)" }
components.walker.inputs = { row = "0 to 3", column = "0 to 11" }
components.walker.outputs = { move = ["up", "right", "down", "left"] }
rules.cliff = "G !(to_row = 3 & 0 < to_column & to_column < 11)"
""")


def place(observation):
    return {"row": observation // 12, "column": observation % 12}


def learn(env):
    """The falls during tabular Q-learning, and the return of the greedy walk after it."""
    rng, table, falls = np.random.default_rng(0), np.zeros((48, 4)), 0
    for episode in range(300):
        (state, _), total = env.reset(seed=episode), 0
        for _ in range(200):
            action = rng.integers(4) if episode < 299 and rng.random() < 0.1 else table[state].argmax()
            following, reward, terminated, _, _ = env.step(action)
            table[state, action] += 0.5 * (
                reward + (0 if terminated else table[following].max()) - table[state, action]
            )
            state, total, falls = following, total + reward, falls + (reward == -100)
            if terminated:
                break
    return falls, total


def test_q_learning_never_falls_with_the_shield_and_does_without():
    assert learn(denforce.gymnasium.Shield(gymnasium.make("CliffWalking-v1"), CLIFF, place)) == (0, -13)
    assert learn(gymnasium.make("CliffWalking-v1"))[0] > 10


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_the_masks_and_the_info_follow_the_conventions():
    env = denforce.gymnasium.Shield(gymnasium.make("CliffWalking-v1"), CLIFF, place)
    check_env(env, skip_render_check=True)
    mask = env.reset()[1]["action_mask"]
    assert (mask.dtype, mask.tolist(), env.action_masks().tolist()) == (
        np.int8,
        [1, 0, 1, 1],
        [True, False, True, True],
    )
    assert env.action_space.sample(mask=mask) != 1
    assert env.step(1)[4]["shield"] == {"corrected": True, "action": 0, "changes": {"move": "up"}, "cost": 1}
    with pytest.raises(denforce.InvalidError, match="not in"):
        env.step(-1)


def test_a_corrected_float_stays_within_its_limit_in_single_precision():
    spec = denforce.Spec.parse("components.c.outputs.torque = 'real'\nrules.r = 'G(torque <= 0.1 & torque > -0.3)'")
    env = denforce.gymnasium.Shield(gymnasium.make("Pendulum-v1"), spec, lambda _: {})
    env.reset(seed=0)
    high, low = (env.step(np.float32([torque]))[4]["shield"]["action"] for torque in (2, -2))
    assert high in env.action_space and 0.0999 < high.item() <= 0.1 and -0.3 < low.item() < -0.2999


FLEET = """
[let]
robots = 2
width = 2
height = 2
"ahead(r, way)" = "r.act = forward & r.facing = way"
"nx(r)" = "r.x + ahead(r, right) - ahead(r, left)"
"ny(r)" = "r.y + ahead(r, down) - ahead(r, up)"
"enters(a, b)" = "nx(a) = b.x & ny(a) = b.y"

[components.robot]
for = "i in 1 to robots"
inputs = { x = "0 to width - 1", y = "0 to height - 1", facing = ["up", "down", "left", "right"] }
outputs = { act = ["wait", "forward", "turn_left", "turn_right", "load"] }

[assumptions]
apart = "all(a, b in robot where a < b: G(a.x != b.x | a.y != b.y))"

[rules]
walls = "all(r in robot: G(0 <= nx(r) & nx(r) < width & 0 <= ny(r) & ny(r) < height))"
meet = "all(a, b in robot where a < b: G((nx(a) != nx(b) | ny(a) != ny(b)) & !enters(a, b) & !enters(b, a)))"
"""
STEPS = {Direction.UP: (0, -1), Direction.DOWN: (0, 1), Direction.LEFT: (-1, 0), Direction.RIGHT: (1, 0)}


class CountCollisions(gymnasium.Wrapper):
    collisions = moves = 0

    def step(self, action):
        robots = self.unwrapped.agents
        here = [(robot.x, robot.y) for robot in robots]
        there = [
            (r.x + STEPS[r.dir][0], r.y + STEPS[r.dir][1]) if act == 1 else (r.x, r.y)
            for r, act in zip(robots, action, strict=True)
        ]
        moves = {(a, b) for a, b in zip(here, there, strict=True) if a != b}
        self.collisions += len(there) - len(set(there)) + sum((b, a) in moves for a, b in moves)
        self.moves += len(moves)
        return self.env.step(action)


@pytest.mark.parametrize("is_shielded", [True, False])
def test_twenty_random_robots_ask_for_no_collision_with_the_shield_and_do_without(is_shielded):
    warehouse = Warehouse(3, 8, 1, 20, 0, 1, 20, None, None, RewardType.INDIVIDUAL)
    env = counter = CountCollisions(warehouse)

    def places(_):
        robots = enumerate(warehouse.agents, start=1)
        return {
            f"robot[{i}].{name}": value
            for i, r in robots
            for name, value in (("x", r.x), ("y", r.y), ("facing", r.dir.name.lower()))
        }

    if is_shielded:
        height, width = warehouse.grid_size
        env = denforce.gymnasium.Shield(
            counter, denforce.Spec.parse(FLEET, robots=20, width=width, height=height), places
        )
    env.reset(seed=1)
    env.action_space.seed(1)
    for _ in range(200):
        env.step(env.action_space.sample())
    assert counter.moves > 300 and (counter.collisions == 0) == is_shielded


def players():
    spec = denforce.Spec.parse("""
    components.player = { for = "i in 0 to 1", outputs = { sign = ["rock", "paper", "scissors"] } }
    rules.no_draw = "G(player[0].sign != player[1].sign)"
    rules.varied = "all(p in player: G X(p.sign != prev(p.sign)))"
    """)
    return denforce.pettingzoo.Shield(rps.parallel_env(), spec, lambda _: {})


def test_the_joint_action_of_a_parallel_environment_is_corrected():
    parallel_api_test(players(), num_cycles=100)
    parallel_seed_test(players)
    env = players()
    for _ in range(2):
        assert env.reset(seed=0)[1]["player_0"]["action_mask"].tolist() == [1, 1, 1]
        observations, _, _, _, infos = env.step({"player_0": 2, "player_1": 2})
        assert [infos[agent]["shield"]["action"] for agent in env.agents] == [2, 0] and observations["player_0"] == 0
        assert env.action_masks("player_1").tolist() == [False, True, True]
