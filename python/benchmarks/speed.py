"""The Python figures of docs/performance.md. It needs the `test` extras and python-sat."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import denforce
import gymnasium
import numpy as np
import pandas
import polars
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

CROSSING = Path(__file__).parents[2] / "examples/crossing/spec.toml"
CLIFF = """components.walker.inputs = { row = "0 to 3", column = "0 to 11" }
components.walker.outputs = { move = ["up", "right", "down", "left"] }
rules.cliff = "G !(row = 2 & move = down & 0 < column & column < 11 | row = 3 & move = right)"
"""
GRID = """components.c = { for = 'x in 0 to 99, y in 0 to 99', outputs = ['g'] }
rules.across = 'all(x in 1 to 99, y in 0 to 99: G !(c[x][y].g & c[x - 1][y].g))'
rules.along = 'all(x in 0 to 99, y in 1 to 99: G !(c[x][y].g & c[x][y - 1].g))'
rules.held = 'all(m in c: G((!m.g & X m.g) -> G[1,2] m.g))'
"""


def race(*contenders: Callable[[], object]) -> list[float]:
    """The least seconds of each, taking turns."""
    best = [float("inf")] * len(contenders)
    for _ in range(5):
        for index, contender in enumerate(contenders):
            started = time.perf_counter()
            contender()
            best[index] = min(best[index], time.perf_counter() - started)
    return best


def steps() -> None:
    env, enforcer, rng = (
        gymnasium.make("CliffWalking-v1"),
        denforce.Enforcer(denforce.Spec.parse(CLIFF)),
        np.random.default_rng(1),
    )
    actions = rng.integers(4, size=50_000).tolist()
    events = [
        {"row": n % 4, "column": n % 12, "move": ["up", "right", "down", "left"][a]} for n, a in enumerate(actions)
    ]
    env.reset(seed=1)

    def walk() -> None:
        for action in actions:
            if env.step(action)[2]:
                env.reset()

    def enforce() -> None:
        for event in events:
            enforcer.step(event)

    theirs, ours = (seconds * 1e6 / len(actions) for seconds in race(walk, enforce))
    print(f"a step: {ours:.2f} µs, against {theirs:.1f} µs for CliffWalking, {ours / theirs:.3f} times")


def frames() -> None:
    spec, rng = denforce.Spec.load(CROSSING), np.random.default_rng(1)
    columns = {name: (rng.random(1_000_000) < 0.3).astype(np.int64) for name in spec.inputs + spec.outputs}
    with tempfile.TemporaryDirectory() as directory:
        first, second = pandas.DataFrame(columns), polars.DataFrame(columns)
        second.write_csv(f"{directory}/trace.csv")
        command = [sys.argv[1], "run", str(CROSSING), f"{directory}/trace.csv"]
        times = race(
            lambda: subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True),
            lambda: denforce.enforce(spec, first),
            lambda: denforce.enforce(spec, second),
        )
    print("a million rows: the command {:.0f} ms, pandas {:.0f} ms, Polars {:.0f} ms".format(*(1e3 * t for t in times)))


def solver() -> None:
    """The solver is spared the tie-break, and the writing of its clauses."""
    spec, rng = denforce.Spec.parse(GRID), np.random.default_rng(1)
    enforcer, cells = denforce.Enforcer(spec), np.arange(1, 10_001).reshape(100, 100)
    pairs = [
        *zip(cells[1:].flat, cells[:-1].flat, strict=True),
        *zip(cells[:, 1:].flat, cells[:, :-1].flat, strict=True),
    ]
    before, last, ours, theirs = np.ones(10_000, bool), np.ones(10_000, bool), [], []
    for _ in range(20):
        proposed, problem = rng.random(10_000) < 0.3, WCNF()
        problem.extend([[-int(a), -int(b)] for a, b in pairs] + [[int(cell)] for cell in cells.ravel()[last & ~before]])
        problem.extend([[int(cell)] for cell in np.where(proposed, cells.flat, -cells.ravel())], weights=[1] * 10_000)
        event, started = dict(zip(spec.outputs, proposed.tolist(), strict=True)), time.perf_counter()
        step, between = enforcer.step(event), time.perf_counter()
        with RC2(problem) as rc2:
            rc2.compute()
            ours.append(between - started)
            theirs.append(time.perf_counter() - between)
            if rc2.cost != step.cost:
                sys.exit(f"the solver's optimum is {rc2.cost}, and the enforcer paid {step.cost}")
        before, last = last, np.array(list(step.emitted.values()))
    a, b = 1e3 * np.median(ours), 1e3 * np.median(theirs)
    print(f"grid 100 with 30% true: {a:.1f} ms a step, against {b:.0f} ms for RC2, {b / a:.0f} times faster")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: speed.py PATH_OF_THE_DENFORCE_BINARY")
    steps()
    frames()
    solver()
