"""Whatever uses Python's parser works on many threads at once."""

import ast
import gc
import io
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from coterie import Monitor
from coterie.core import checkpoint
from coterie.core.conditions import parse_condition
from coterie.reading import load_stack
from coterie.reading.ids.lists import _literal_items
from samples import SMALL, TRIANGLE

THREADS, ROUNDS = 16, 1000


@pytest.fixture
def frequent_switches():
    """Have every collection of garbage let another thread run, as a finalizer may."""

    def switch(phase, _):
        if phase == "start":
            time.sleep(0)

    thresholds = gc.get_threshold()
    gc.set_threshold(100, 10**6, 10**6)
    gc.callbacks.append(switch)
    yield
    gc.callbacks.remove(switch)
    gc.set_threshold(*thresholds)


@pytest.mark.slow
def test_sixteen_threads_load_checkpoints_and_parse_filters(frequent_switches):
    checkpoint.pack({"counts": np.arange(3)}, saved := io.BytesIO())
    np.save(stack := io.BytesIO(), np.eye(2))

    def work(thread):
        for number in range(ROUNDS):
            state = checkpoint.unpack(io.BytesIO(saved.getvalue())).state
            assert state["counts"].tolist() == [0, 1, 2]
            assert len(parse_condition(f"a > {number} and b in [{thread}, 'x']").parts) == 2
            assert _literal_items(f"['a', '{number}']") == ["a", str(number)]
            assert load_stack(stack.getvalue()).shape == (1, 2, 2)

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(work, range(THREADS)))


def test_a_parse_that_another_library_disturbs_is_repeated(tmp_path, monkeypatch):
    (monitor := Monitor(**SMALL)).save(tmp_path / "saved")
    parse, calls = ast.parse, []

    def fails_every_other_time(*arguments, **options):
        calls.append(arguments)
        if len(calls) % 2:
            raise SystemError("AST constructor recursion depth mismatch")
        return parse(*arguments, **options)

    with monkeypatch.context() as changes:
        changes.setattr(ast, "parse", fails_every_other_time)
        loaded = Monitor.load(tmp_path / "saved")
    assert calls
    assert loaded.update(TRIANGLE) == monitor.update(TRIANGLE)


@pytest.mark.parametrize("error", [MemoryError(), SystemError(), OSError(5, "Input/output error")])
def test_a_passing_failure_is_not_called_damage(tmp_path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    Monitor(**SMALL).save(tmp_path / "saved")
    monkeypatch.setattr(np.lib.format, "read_array", fail)
    with pytest.raises(type(error)):
        Monitor.load(tmp_path / "saved")
