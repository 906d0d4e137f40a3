"""The shortcut from JSON text to nodes agrees with decoding it."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import Raw

from coterie import InputError, Monitor
from internals import pipeline

GOOD = st.sampled_from(
    [7, "7", "007", -1, 2**70, "a", 'a"]', "a\\", "é", "e\u0301", "[,", "long id " * 3]
)
ANY = st.one_of(GOOD, st.sampled_from([1.5, 1e30, None, True, "", [], [1], {"a": 1}]))
PAIRS = st.lists(st.lists(GOOD, min_size=2, max_size=2), max_size=12)
FAULTY = st.lists(st.one_of(ANY, st.lists(ANY, max_size=3)), max_size=3)


def outcome(monitor, edges):
    try:
        return monitor.update(edges), monitor.counters, pipeline(monitor).saved()["nodes"]["names"]
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("settings", [{}, {"bipartite": True}, {"nodes": ["a", "7", "é"]}])
@given(
    st.lists(st.one_of(PAIRS, PAIRS, FAULTY), max_size=8), st.sampled_from([None, 1]), st.booleans()
)
def test_text_and_lists_give_the_same(settings, stream, indent, escaped):
    fast, slow = (Monitor(**settings, warmup=1, threshold=0.1) for _ in range(2))
    for edges in stream + stream:
        text = json.dumps(edges, indent=indent, ensure_ascii=escaped)
        assert outcome(fast, Raw(text.encode())) == outcome(slow, edges)
