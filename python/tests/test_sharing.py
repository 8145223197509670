"""Batches that share a program, threads that share an enforcer, and files that cannot be read."""

import copy
import errno
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import denforce
import numpy as np
import pytest

PAUSES = "components.c.outputs = ['a', 'b']\nrules.r = 'G(a -> X[2] !b) & G(b -> X !b)'"
RISING = "components.c = { inputs.g = 'real', outputs = ['a'] }\nrules.r = 'G(g > prev(g) -> !a)'"


def ring(size):
    return f"""
    components.c = {{ for = 'i in 0 to {size}', outputs = ['g'] }}
    rules.apart = 'all(i in 1 to {size}: G(c[i].g -> H[0,1] !c[i - 1].g))'
    rules.held = 'all(m in c: G(m.g -> X[2] !m.g))'
    """


@pytest.mark.parametrize(
    ("text", "algorithm"),
    [
        (PAUSES, "compiled"),
        (PAUSES, "global"),
        (PAUSES, "local"),
        (RISING, "compiled"),
        (RISING, "mesh"),
        (ring(70), "compiled"),
        (ring(3), "mesh"),
        (ring(40), "mesh"),
    ],
)
def test_each_member_goes_its_own_way_through_resets_and_pickles(text, algorithm):
    spec, rng = denforce.Spec.parse(text), np.random.default_rng(0)
    enforcer = denforce.Enforcer(spec, algorithm)
    batch, singles, corrected = denforce.Batch(enforcer, 4), [copy.copy(enforcer) for _ in range(4)], 0
    for step in range(30):
        event = {name: rng.random(4) for name in spec.inputs} | {name: rng.random(4) < 0.5 for name in spec.outputs}
        emitted, ended = batch.step(event), rng.random(4) < 0.1
        for member, single in enumerate(singles):
            expected = single.step({name: values[member] for name, values in event.items()})
            assert {name: values[member] for name, values in emitted.items()} == expected.emitted
            corrected += bool(expected.changes)
            if ended[member]:
                single.reset()
        batch.reset(ended)
        if step % 10 == 5:
            batch = pickle.loads(pickle.dumps(batch))
    assert corrected > 10


def test_a_pickled_batch_holds_its_program_once():
    spec = denforce.Spec.parse(PAUSES)
    one, many = (len(pickle.dumps(denforce.Batch(spec, size))) for size in (1, 1001))
    assert many - one < 1000 * 16


def test_a_pickle_with_an_enforcer_for_each_member_opens():
    members = [denforce.Enforcer(denforce.Spec.parse(PAUSES)) for _ in range(2)]
    members[1].step({"a": False, "b": True})
    batch = denforce.Batch.__new__(denforce.Batch)
    batch.__setstate__(members)
    assert batch.step({"a": [False, False], "b": [True, True]})["b"].tolist() == [True, False]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_largest_batch_works_in_little_memory_and_what_does_not_fit_is_a_limit():
    script = f"""
import denforce, numpy as np, pickle, pytest, resource
small = denforce.Enforcer(denforce.Spec.parse({PAUSES!r}))
wide = denforce.Enforcer(denforce.Spec.parse("components.c.outputs.x = '0 to 9999'\\nrules.r = 'G(x < 9)'"))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
batch, ones = denforce.Batch(small, 65536), np.ones(65536, dtype=bool)
assert batch.step(dict(a=ones, b=ones))["b"].all()
assert not pickle.loads(pickle.dumps(batch)).step(dict(a=ones, b=ones))["b"].any()
with pytest.raises(denforce.LimitError, match="more memory"):
    denforce.Batch(wide, 65536).allowed("x")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_threads_take_turns_with_an_enforcer():
    spec = denforce.Spec.parse(PAUSES)
    enforcer = denforce.Enforcer(spec, "global")

    def use(_):
        step = enforcer.step({"a": False, "b": True})
        assert 0 < copy.copy(enforcer).steps <= pickle.loads(pickle.dumps(enforcer)).steps
        assert False in enforcer.allowed("b") and "steps" in repr(enforcer)
        assert len(denforce.Batch(enforcer, 2)) == len(denforce.enforce(enforcer, [{"a": 0, "b": 0}] * 2))
        return step.emitted["b"]

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(use, range(100))) == 50
    assert enforcer.steps == 100


def test_threads_take_turns_with_a_batch():
    batch = denforce.Batch(denforce.Spec.parse(PAUSES), 500)

    def use(_):
        assert copy.copy(batch).allowed("a").shape == batch.allowed("a").shape
        return int(batch.step({"a": np.zeros(500, dtype=bool), "b": np.ones(500, dtype=bool)})["b"].sum())

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(use, range(40))) == [0] * 20 + [500] * 20


def test_a_file_that_cannot_be_read_is_an_os_error_too(tmp_path):
    (tmp_path / "file").write_text("[")
    for path, kind in (tmp_path / "absent", FileNotFoundError), (tmp_path, OSError), (tmp_path / "file/in", OSError):
        with pytest.raises(kind, match="^cannot read") as caught:
            denforce.Spec.load(path)
        for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
            assert isinstance(error, denforce.InvalidError) and error.exit_status == 2 and str(path) in str(error)
            assert (error.errno == errno.ENOENT) == (kind is FileNotFoundError)
    with pytest.raises(denforce.InvalidError) as caught:
        denforce.Spec.load(tmp_path / "file")
    assert not isinstance(caught.value, OSError)
