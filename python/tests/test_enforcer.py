import copy
import pickle
import re
import signal
import subprocess
import sys
from pathlib import Path

import denforce
import numpy as np
import pandas
import polars
import pytest

TEXT = """
let.limit = 0.5
components.road.inputs = ["car"]
components.road.outputs = { light = ["red", "yellow", "green"], speed = "real", n = "0 to 9" }
rules.amber = "G(light = red -> !Y(light = green))"
rules.slow = "G(car -> speed <= limit)"
rules.stop = "G(car -> light != green | Y(light = green))"
"""
ROWS = [
    {"t": "a", "light": "green", "speed": 0.8, "car": False},
    {"t": "a", "light": "red", "speed": 0.8, "car": True},
    {"t": "b", "light": "green", "speed": 0.1, "car": True},
]
CORRECTED = [ROWS[0], {**ROWS[1], "light": "yellow", "speed": 0.5}, {**ROWS[2], "light": "red"}]
EVENTS = [{name: value for name, value in row.items() if name != "t"} for row in ROWS]


@pytest.fixture
def spec():
    return denforce.Spec.parse(TEXT)


@pytest.mark.parametrize("algorithm", ["compiled", "mesh"])
def test_a_step_keeps_its_answers_after_later_steps(spec, algorithm):
    enforcer = denforce.Enforcer(spec, algorithm=algorithm)
    first, second, third = map(enforcer.step, EVENTS)
    assert (first.emitted, first.changes, first.cost, first.rules) == (EVENTS[0], {}, 0, [])
    assert (second.changes, second.cost, second.rules) == ({"light": "yellow", "speed": 0.5}, 2, ["amber", "slow"])
    assert third.rules == ["stop"]


def test_allowed_takes_no_step_and_copies_go_on_alone(spec):
    enforcer = denforce.Enforcer(spec)
    assert enforcer.allowed("light", {"car": True}) == ["red", "yellow"]
    enforcer.step(EVENTS[0])
    for twin in copy.copy(enforcer), copy.deepcopy(enforcer), pickle.loads(pickle.dumps(enforcer)):
        assert twin.step(EVENTS[1]).emitted["light"] == "yellow"
    assert (enforcer.steps, enforcer.allowed("light")) == (1, ["yellow", "green"])
    enforcer.reset()
    assert enforcer.allowed("light") == ["red", "yellow", "green"]


def test_settings_and_numpy_scalars(tmp_path):
    (tmp_path / "spec.toml").write_text(TEXT)
    spec = pickle.loads(pickle.dumps(denforce.Spec.load(tmp_path / "spec.toml", limit=np.float32(0.25))))
    event = {"light": np.str_("red"), "speed": np.float32(1), "car": np.True_, "n": np.uint8(3)}
    assert repr(denforce.Enforcer(spec).step(event).emitted) == "{'car': True, 'light': 'red', 'speed': 0.25, 'n': 3}"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"ligth": "red"}, "`light`"),
        ({"light": "blue"}, "blue"),
        ({"speed": float("nan")}, "`speed`"),
        ({"n": 2**70}, "`n`"),
        ({"car": None}, "`car`"),
        ({"car": 2}, "`car`"),
    ],
)
def test_a_wrong_name_or_value_is_named(spec, change, named):
    enforcer = denforce.Enforcer(spec)
    with pytest.raises(denforce.InvalidError, match=named):
        enforcer.step({**EVENTS[0], **change})
    with pytest.raises(ValueError, match="no value for `car`"):
        enforcer.step({"light": "red", "speed": 0})
    assert enforcer.steps == 0


def test_each_exit_status_has_its_exception():
    with pytest.raises(denforce.InvalidError, match="line 6, column"):
        denforce.Spec.parse(TEXT.replace("car ->", "cra ->"))
    impossible = denforce.Spec.parse(TEXT + 'rules.never = "G !car"')
    with pytest.raises(denforce.UnenforceableError, match="never"):
        denforce.Enforcer(impossible)
    assert not denforce.check(impossible) and denforce.check(impossible).conflict == ["never"]
    with pytest.raises(denforce.AssumptionError, match="step 1") as raised:
        denforce.Enforcer(denforce.Spec.parse(TEXT + 'assumptions.empty = "G !car"')).step(EVENTS[1])
    assert raised.value.exit_status == 1
    with pytest.raises(denforce.LimitError):
        denforce.Enforcer(denforce.Spec.parse(HARD), max_seconds=0.05)


HARD = """components.c = { for = 'i in 1 to 60', inputs = ['r'], outputs = ['g'] }
rules.one = 'G(sum(m in c: m.g) <= 1)'
rules.served = 'all(m in c: G(m.r -> F[0,59] m.g))'"""


def test_ctrl_c_stops_a_compilation_and_other_threads_run_meanwhile():
    script = f"""
import denforce, os, threading
threading.Timer(0.3, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()
try: denforce.Enforcer(denforce.Spec.parse({HARD!r}), max_seconds=3600, max_memory=100000)
except KeyboardInterrupt: print("stopped")"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120).stdout
        == "stopped\n"
    )


@pytest.mark.parametrize(
    ("make", "rows"),
    [
        (list, list),
        (lambda rows: pandas.DataFrame(rows, index=[7, 7, 3]), lambda frame: frame.to_dict("records")),
        (
            lambda rows: pandas.DataFrame(rows).astype({"light": "category", "car": "int8"}),
            lambda frame: frame.to_dict("records"),
        ),
        (lambda rows: pandas.DataFrame(rows).convert_dtypes(), lambda frame: frame.to_dict("records")),
        (polars.DataFrame, polars.DataFrame.to_dicts),
        (lambda rows: polars.DataFrame(rows).cast({"light": polars.Categorical}), polars.DataFrame.to_dicts),
        (
            lambda rows: polars.DataFrame(rows).cast({"light": polars.Enum(["red", "green", "blue"])}),
            polars.DataFrame.to_dicts,
        ),
    ],
)
def test_a_trace_comes_back_as_its_own_kind(spec, make, rows):
    trace = make(copy.deepcopy(ROWS))
    corrected = denforce.enforce(spec, trace)
    assert type(corrected) is type(trace) and rows(corrected) == CORRECTED and rows(trace) == ROWS
    assert denforce.monitor(spec, trace, episode="t") == denforce.Verdict("violated", 2, ["amber", "slow"], [], "a")
    assert denforce.monitor(spec, corrected).verdict == "inconclusive"
    for name, value in ("light", None), ("light", "blue"), ("speed", None):
        with pytest.raises(denforce.InvalidError, match=f"row 1: `{name}`"):
            denforce.monitor(spec, make([ROWS[0], {**ROWS[1], name: value}, ROWS[2]]))


def test_episodes_start_afresh_and_a_narrow_column_never_rounds_a_correction():
    spec = denforce.Spec.parse(TEXT, limit=0.1)
    frame = pandas.DataFrame([ROWS[0], {**ROWS[1], "t": "b"}]).astype({"speed": "float32"})
    corrected = denforce.enforce(spec, frame, episode="t")
    assert (corrected["light"][1], corrected["speed"][1].item()) == ("red", 0.1)


def test_the_report_keeps_a_name_as_text(spec):
    page = denforce.report(spec, [{**row, "t": '"><script>'} for row in ROWS], episode="t")
    assert '"corrected":2' in page.html and '"><script>' not in page.html and page._repr_html_().count("<") == 2


def test_a_batch_is_its_members_and_steps_whole_or_not_at_all():
    spec = denforce.Spec.parse(TEXT + 'assumptions.small = "G(car -> !Y car | !Y Y car)"')
    rng, batch, singles = np.random.default_rng(1), denforce.Batch(spec, 8), [denforce.Enforcer(spec) for _ in range(8)]
    for step in range(30):
        event = {
            "light": rng.integers(3, size=8),
            "speed": rng.random(8),
            "car": (rng.random(8) < 0.7) & (step % 3 > 0),
        }
        masks, emitted, ended = batch.allowed("light", {"car": event["car"]}), batch.step(event), rng.random(8) < 0.2
        batch.reset(ended)
        for member, single in enumerate(singles):
            own = {name: array[member] for name, array in event.items()}
            assert list(np.compress(masks[member], spec.values("light"))) == single.allowed(
                "light", {"car": own["car"]}
            )
            expected = single.step({**own, "light": spec.values("light")[own["light"]]}).emitted
            assert (spec.values("light")[emitted["light"][member]], emitted["speed"][member]) == (
                expected["light"],
                expected["speed"],
            )
            if ended[member]:
                single.reset()
    batch = denforce.Batch(spec, 2)
    quiet = {"light": ["red", "red"], "speed": [0, 0], "car": [False, True]}
    batch.step(quiet), batch.step(quiet)
    with pytest.raises(denforce.AssumptionError, match="member 1"):
        batch.step({**quiet, "light": ["green", "red"]})
    assert batch.step({**quiet, "car": [False, False]})["light"].tolist() == ["red", "red"]


@pytest.mark.parametrize("command", [[sys.executable, "-m", "denforce"], [Path(sys.executable).with_name("denforce")]])
def test_the_command_comes_along(command):
    run = subprocess.run([*command, "run", "-f", "G !(a & b)"], input="a,b\n1,1\n", capture_output=True, text=True)
    assert (run.stdout, subprocess.run([*command, "check", "-f", "false"], capture_output=True).returncode) == (
        "a,b\n1,0\n",
        1,
    )


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_in_the_docs_run(page):
    text = (Path(__file__).parents[2] / page).read_text()
    code = re.search(r"```python\n(.*?)```", text, re.DOTALL)[1]
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == re.findall(r"print\(.*# (.*)", code)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda batch: pickle.loads(pickle.dumps(batch))])
def test_a_copy_of_a_batch_goes_on_by_itself(duplicate):
    batch = denforce.Batch(denforce.Spec.parse("components.c.outputs = ['o']\nrules.r = 'G(o -> X !o)'"), 2)
    batch.step({"o": [True, False]})
    for each in (duplicate(batch), batch):
        assert each.step({"o": [True, True]})["o"].tolist() == [False, True]


def test_a_batch_has_a_limit():
    with pytest.raises(denforce.LimitError):
        denforce.Batch(denforce.Spec.parse("components.c.outputs = ['o']\nrules.r = 'G o'"), 2**60)
