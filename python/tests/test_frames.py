"""Frames and mappings of arrays give what the command gives."""

import datetime
import io
import json
import subprocess
import sys
import zoneinfo

import denforce
import numpy as np
import pandas
import polars
import pytest

PLANT = """
components.plant.inputs = { flow = "real" }
components.plant.outputs = { valve = "bool", mode = ["idle", "run"] }
rules.relief = "G(flow > 10 -> F[0,2s] valve)"
rules.safe = "G(valve -> mode = idle)"
"""
GEARS = 'components.car.outputs = { gear = ["1", "2", "3", "4"] }\nrules.worn = \'G(gear != "3")\''
SWITCH = denforce.Spec.parse("components.c.outputs = ['a']\nrules.r = 'G(a -> X !a)'")


def as_rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


KINDS = [
    pandas.DataFrame,
    lambda columns: pandas.DataFrame(columns).convert_dtypes(),
    lambda columns: polars.DataFrame(columns, strict=False),
    dict,
    as_rows,
]


def column(trace, name):
    return [row[name] for row in trace] if isinstance(trace, list) else list(trace[name])


LOGS = [
    ({"missing": "hold"}, {"flow": [11, None, None, 3], "valve": [0, None, 0, 0], "mode": ["run", None, "run", None]}),
    (
        {"missing": "false", "na": "-999,ERR"},
        {"flow": [11, -999, 11, 11], "valve": ["off", "ERR", "unknown", "off"], "mode": ["run"] * 4},
    ),
    ({"time": "t"}, {"t": [0.5, 1.0, 6.5], "flow": [0, 11, 0], "valve": [0, 0, 1], "mode": ["run"] * 3}),
    (
        {"time": "t", "time_unit": "ms", "episode": "e", "missing": "hold"},
        {
            "e": ["x", None, "y", "y"],
            "t": [1900000000000, 1900000001000, 1900000000000, 1900000004000],
            "flow": [11, 11, 11, 0],
            "valve": [False] * 4,
            "mode": ["run"] * 4,
        },
    ),
    (
        {"time": "t", "time_format": "%d/%m/%Y %H:%M:%S"},
        {"t": ["01/02/2031 23:59:58", "02/02/2031 00:00:03"], "flow": [11, 0], "valve": [0, 0], "mode": ["run"] * 2},
    ),
    (
        {"time": "t", "long": "id,state", "missing": "hold"},
        {
            "id": ["valve", "valve", "flow", "flow", "mode"],
            "state": ["off", "unavailable", "12.5", "0", "run"],
            "t": [0, 5, 1, 0, 0],
        },
    ),
]


@pytest.mark.parametrize(("keywords", "columns"), LOGS)
def test_each_keyword_is_the_flag(tmp_path, keywords, columns):
    (tmp_path / "spec.toml").write_text(PLANT)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in keywords.items()]

    def command(*arguments):
        line = [sys.executable, "-m", "denforce", *arguments, tmp_path / "spec.toml", *flags]
        text = pandas.DataFrame(columns).to_csv(index=False)
        return subprocess.run(line, input=text, capture_output=True, text=True).stdout

    expected = pandas.read_csv(io.StringIO(command("run", "--to", "csv")))
    verdict = json.loads(command("monitor", "--json"))
    assert verdict["verdict"] == "violated"
    spec = denforce.Spec.parse(PLANT)
    for make in KINDS:
        trace = make(columns)
        corrected = denforce.enforce(spec, trace, **keywords)
        assert type(corrected) is type(trace)
        for name in expected.columns.drop("e", errors="ignore"):
            assert column(corrected, name) == list(expected[name]), name
        found = denforce.monitor(spec, trace, **keywords)
        assert (found.step, found.episode) == (verdict["step"], verdict.get("episode"))
        assert f'"events":{len(expected)}' in denforce.report(spec, trace, **keywords).html


BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
SECOND = datetime.timedelta(seconds=1)


@pytest.mark.parametrize("make", KINDS)
@pytest.mark.parametrize(
    "times",
    [
        [datetime.datetime(2031, 5, 17, 8, 30) + SECOND * step for step in range(3)],
        [datetime.datetime(2031, 3, 30, *time, tzinfo=BERLIN) for time in [(1, 59, 59), (3, 0, 0), (3, 0, 1)]],
        [SECOND * step for step in range(3)],
        [datetime.time(8, 30, step) for step in range(3)],
    ],
)
def test_times_keep_their_type(make, times):
    trace = make({"t": times[::2], "a": [True, True], "note": ["x", "y"]})
    corrected = denforce.enforce(SWITCH, trace, time="t")
    assert (column(corrected, "t"), column(corrected, "a")) == (times, [True, False, True])
    assert column(corrected, "note") == ["x", "x", "y"]
    if hasattr(trace, "dtypes"):
        assert list(corrected.dtypes) == list(trace.dtypes)


def test_the_time_may_be_the_index():
    times = pandas.date_range("2031-05-17", periods=3, freq="s", tz="UTC")
    frame = pandas.DataFrame({"e": "x", "t": times[::2], "a": 1})
    for trace, name in (frame.set_index("t"), "t"), (frame.set_index("t").rename_axis(None), "index"):
        corrected = denforce.enforce(SWITCH, trace, time=name)
        assert corrected.index.equals(times) and corrected.index.name == trace.index.name
        assert list(corrected["a"]) == [1, 0, 1] and denforce.monitor(SWITCH, trace, time=name).step == 2
    corrected = denforce.enforce(SWITCH, frame.set_index(["e", "t"]), time="t", episode="e")
    assert list(corrected.index) == [("x", time) for time in times]
    filled = denforce.enforce(SWITCH, pandas.DataFrame({"a": [1, None]}, index=[7, 3]), missing="false")
    assert filled["a"].to_dict() == {7: 1, 3: 0}


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_float_times_fall_on_their_steps(dtype):
    spec = denforce.Spec.parse("period = '100ms'\ncomponents.c.outputs = ['a']\nrules = {}")
    start = 1.9e9 if dtype == "float64" else 0
    trace = {"t": (start + np.arange(100) * 0.1).astype(dtype), "a": np.arange(100) % 2}
    assert list(denforce.enforce(spec, trace, time="t")["a"]) == list(trace["a"])


def test_errors_and_notes_speak_of_rows_and_keywords():
    for keywords, trace, expected in [
        ({"time": "t"}, {"t": [1900000000000], "a": [1]}, r'(?s)^row 0: .*`time_unit="ms"`'),
        ({"time": "t"}, {"t": ["01/02/2031"], "a": [1]}, '`time_format="%d/%m/%Y"` or'),
        ({"time": "t"}, {"t": np.array(["2031-05-17", "NaT"], "datetime64[s]"), "a": [1, 0]}, "row 1: the time is"),
        ({"time": "when"}, {"t": [0], "a": [1]}, "no column `when`"),
        ({"missing": "hold"}, {"a": [None]}, 'missing="hold-or-false"'),
        ({"missing": "false"}, {"b": [1]}, "no value for `a`"),
        ({"missing": "guess"}, {"a": [1]}, "the choices are"),
        ({"long": ("k", "v")}, {"k": ["a"], "v": [1]}, "`long=` needs `time=`"),
        ({}, {"a": [1], "b": [1, 2]}, "`a` has 1 values"),
        ({}, {"a": 1}, "one value"),
    ]:
        with pytest.raises(denforce.InvalidError, match=expected):
            denforce.monitor(SWITCH, trace, **keywords)
    with pytest.warns(UserWarning, match="no step saw 1 row, first at row 1"):
        denforce.monitor(SWITCH, {"t": [0, 0.5, 1], "a": [0, 1, 0]}, time="t")


@pytest.mark.parametrize("make", [*KINDS, lambda columns: pandas.DataFrame(columns, dtype="category")])
@pytest.mark.parametrize("keywords", [{}, {"missing": "hold"}])
def test_an_enum_of_numbers_is_read_by_name(make, keywords):
    def enforced(gears, text=GEARS):
        return column(denforce.enforce(denforce.Spec.parse(text), make({"gear": gears}), **keywords), "gear")

    assert enforced([1, 2, 3]) == enforced([1.0, 2.0, 3.0]) == [1, 2, 1]
    assert enforced(["1", "2", "3"]) == ["1", "2", "1"]
    assert enforced([0, 1, 2]) == [0, 1, 0]
    assert enforced([2, 3], GEARS.replace('["1"', '["R"')) == ["2", "R"]
    truth = 'components.c.outputs = { gear = ["true", "false"] }\nrules.r = \'G(gear = "true")\''
    assert enforced([True, False], truth) == [True, True]


def test_a_batch_keeps_positions():
    assert list(denforce.Batch(denforce.Spec.parse(GEARS), 3).step({"gear": [1, 2, 3]})["gear"]) == [1, 0, 3]


@pytest.mark.parametrize("make", KINDS)
@pytest.mark.parametrize("episode", [datetime.datetime(2031, 5, 17), datetime.date(2031, 5, 17), SECOND, 1, 0.5, "x"])
def test_a_missing_episode_is_an_error(make, episode):
    trace = make({"e": [episode, None, episode], "a": [1, 1, 0]})
    for call in denforce.enforce, denforce.monitor, denforce.report:
        with pytest.raises(denforce.InvalidError, match="row 1: `e` is missing"):
            call(SWITCH, trace, episode="e")
    assert denforce.monitor(SWITCH, trace, episode="e", missing="hold").step == 2


@pytest.mark.parametrize("call", [denforce.enforce, denforce.report])
def test_the_budget_is_kept(call):
    with pytest.raises(denforce.LimitError):
        call(denforce.Spec.parse(PLANT), [], max_seconds=1e-9)
    with pytest.raises(denforce.LimitError, match="more than 64 MiB"):
        wide = denforce.Spec.parse("components.c.outputs = { a = 'bool', 'x[1 to 1000]' = 'real' }\nrules = {}")
        call(wide, {"t": [0, 10_000_000], "a": [0, 0]}, time="t", max_memory=64)
    with pytest.raises(denforce.InvalidError, match="already"):
        call(denforce.Enforcer(SWITCH), [], max_seconds=1)
