"""An id is the same node in whichever form it comes, and the caches of ids stay small."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import Raw

from coterie import InputError, Monitor, Settings
from coterie.limits import Limits
from coterie.stream import forgotten
from coterie.stream.nodes import Nodes
from coterie.stream.snapshots import edge_keys

GOOD = st.sampled_from(
    [7, "7", "007", -1, 2**70, "a", 'a"]', "a\\", "é", "e\u0301", "[,", "long id " * 3]
)
ANY = st.one_of(GOOD, st.sampled_from([1.5, 1e30, None, True, "", [], [1], {"a": 1}]))
PAIRS = st.lists(st.lists(GOOD, min_size=2, max_size=2), max_size=12)
FAULTY = st.lists(st.one_of(ANY, st.lists(ANY, max_size=3)), max_size=3)


def new_nodes(**settings):
    return Nodes(Settings.parse(settings), Limits())


def outcome(nodes, edges):
    """Return the keys, slots and ids that a snapshot gets, or else why it is refused."""
    try:
        with nodes.tentatively():
            keys = edge_keys(edges, nodes)
            slots = nodes.admit(keys)
    except InputError as error:
        return str(error)
    return keys.tolist(), slots.tolist(), list(map(nodes.name, slots.flat)), nodes.saved()["names"]


@pytest.mark.parametrize(
    "settings", [{}, {"bipartite": True}, {"nodes": ["a", "7", "é"]}, {"ids": "fold"}], ids=str
)
@given(
    st.lists(st.one_of(PAIRS, PAIRS, FAULTY), max_size=8), st.sampled_from([None, 1]), st.booleans()
)
def test_json_and_lists_give_the_same_nodes(settings, stream, indent, escaped):
    from_json, from_lists = new_nodes(**settings), new_nodes(**settings)
    for edges in stream + stream:
        text = json.dumps(edges, indent=indent, ensure_ascii=escaped)
        assert outcome(from_json, Raw(text.encode())) == outcome(from_lists, edges)


def test_json_raises_the_same_alarm_as_a_list():
    edges, settings = [["a", 7], [7, "é"], ["é", "a"]], {"nodes": 6, "p0": 0.1, "threshold": 0.5}
    result = Monitor(method="mixture", **settings).update(Raw(json.dumps(edges).encode()))
    assert result.events
    assert result == Monitor(method="mixture", **settings).update(edges)


@pytest.mark.parametrize("settings", [{}, {"bipartite": True}, {"nodes": [9, 7, -1, 8]}], ids=str)
def test_integers_have_the_keys_of_their_text(settings):
    nodes, pairs = new_nodes(**settings), [[7, 8], [8, 7], [-1, 9], [7, 7]]
    expected = edge_keys([[str(a), str(b)] for a, b in pairs], new_nodes(**settings)).tolist()
    for edges in (np.array(pairs), pairs, Raw(json.dumps(pairs).encode())):
        assert edge_keys(edges, nodes).tolist() == expected


def test_an_integer_outside_the_list_names_its_edge():
    with pytest.raises(InputError, match="edge 2: the node '5' is not in the list"):
        edge_keys(np.array([[1, 2], [5, 1], [4, 5]]), new_nodes(nodes=[1, 2, 3]))


def test_an_id_that_lost_its_key_gets_its_name_back():
    nodes, edges = new_nodes(), Raw(b'[["a", "b"]]')
    with nodes.tentatively(keep=False):
        edge_keys(edges, nodes)
    slots = nodes.admit(edge_keys(edges, nodes))
    assert list(map(nodes.name, slots[0])) == ["a", "b"]


def test_many_spellings_of_one_id_do_not_pile_up():
    nodes = new_nodes(ids="fold")
    edges = [[f"Name {number} <a@b.c>", "x"] for number in range(2000)]
    nodes.admit(edge_keys(Raw(json.dumps(edges).encode()), nodes))
    nodes.tidy()
    assert (nodes.count, nodes._cache.size) == (2, 0)


def test_forgotten_nodes_are_counted_exactly_and_then_by_a_sample(monkeypatch):
    monkeypatch.setattr(forgotten, "MOST_HASHES", 1000)
    nodes = forgotten.ForgottenNodes()
    nodes.add(np.arange(900))
    nodes.discard(np.arange(800, 1000))
    assert nodes.count == 800
    nodes.add(np.arange(800, 20_000))
    assert nodes.count == pytest.approx(20_000, rel=0.05)
