"""Each of the paper's methods equals its slow version at every step."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import naive
from coterie import Monitor
from coterie.methods.paper import hmix as hmix_module


@st.composite
def cases(draw, most_nodes=8):
    nodes = draw(st.integers(3, most_nodes))
    p0 = draw(st.sampled_from([0.02, 0.1, 0.3]))
    density = draw(st.sampled_from([0.03, 0.1, 0.3, 0.9]))
    shortest = draw(st.integers(1, 3))
    longest = draw(st.integers(shortest, 7))
    lengths = range(shortest, longest + 1)
    settings = {
        "nodes": nodes,
        "p0": p0,
        "p1": draw(st.sampled_from([None, 0.5, 0.9])),
        "size": draw(st.integers(2, min(nodes, 6))),
        "min_window": shortest,
        "max_window": longest,
        "windows": draw(st.none() | st.lists(st.sampled_from(lengths), min_size=1)),
        "threshold": 5,
    }
    stream = naive.random_stream(draw(st.integers(0, 999)), nodes, density, 14)
    return settings, sorted(set(settings["windows"] or lengths)), stream


def check(monitor, lengths, stream, formula):
    for step, edges in enumerate(stream, 1):
        usable = [length for length in lengths if length <= step]
        expected = pytest.approx(formula(stream[:step], usable), abs=1e-8) if usable else None
        assert monitor.update(edges).statistic == expected


@given(cases(), st.sampled_from([None, 0.05, 1]))
def test_mixture(case, alpha):
    s, lengths, stream = case
    rises = [0.9, 0.6, 0.3] + [0.1] * (s["p0"] == 0.02)
    grid = [s["p1"]] if s["p1"] else [s["p0"] + (1 - s["p0"]) * rise for rise in rises]
    share = alpha or s["size"] * (s["size"] - 1) / (s["nodes"] * (s["nodes"] - 1))
    monitor = Monitor(method="mixture", alpha=alpha, **s)
    check(
        monitor, lengths, stream, lambda x, w: naive.mixture(x, s["nodes"], w, s["p0"], grid, share)
    )


@given(cases(11))
def test_exhaustive_search(case):
    s, lengths, stream = case

    def formula(seen, usable):
        return naive.es(seen, s["nodes"], usable, s["p0"], s["p1"], s["size"])

    check(Monitor(method="es", **s), lengths, stream, formula)


@given(cases(11), st.sampled_from([1, 1, 0.2]), st.booleans())
def test_hmix(case, alpha, listed_backwards):
    s, lengths, stream = case
    nodes, key = s["nodes"], (lambda node: -node) if listed_backwards else (lambda node: node)
    if listed_backwards:
        s["nodes"] = list(reversed(range(nodes)))

    def formula(seen, usable):
        return naive.hmix(seen, nodes, usable, s["p0"], s["p1"], s["size"], alpha, key)

    check(Monitor(method="hmix", alpha=alpha, **s), lengths, stream, formula)


@given(cases())
def test_cusum(case):
    s, _, stream = case
    model = {"nodes": s["nodes"], "p0": s["p0"], "p1": 0.6, "size": s["size"]}
    monitor = Monitor(method="es", max_window=None, threshold=5, **model)
    found = [monitor.update(edges).statistic for edges in stream]
    assert found == pytest.approx(list(naive.cusum(stream, **model)), abs=1e-8)


@pytest.mark.compiled
def test_long_windows_survive_trimming_of_the_log():
    stream = naive.random_stream(1, 5, 0.4, 700)
    monitor = Monitor(
        method="mixture", nodes=5, p0=0.3, p1=0.4, alpha=0.3, windows=[3, 100], threshold=9
    )
    for step, edges in enumerate(stream, 1):
        statistic = monitor.update(edges).statistic
        if step % 100 == 0:
            assert statistic == pytest.approx(
                naive.mixture(stream[:step], 5, [3, 100], 0.3, [0.4], 0.3)
            )


def test_es_finds_a_set_in_two_pieces():
    monitor = Monitor(method="es", nodes=12, size=4, p0=0.01, p1=0.5, windows=[3], threshold=99)
    ring = [(4 + i, 4 + (i + 1) % 8) for i in range(8)]
    stream = [[(0, 1), (2, 3), *ring], [(0, 1), (2, 3)], [(0, 1), (2, 3)]]
    statistic = [monitor.update(edges).statistic for edges in stream][-1]
    assert statistic == pytest.approx(naive.u(6, 18, 0.01, 0.5))


def test_es_says_when_it_stops_early_and_is_no_worse_than_hmix():
    common = {"nodes": 40, "size": 8, "p0": 0.2, "max_window": 4, "threshold": 0.1}
    hurried, peeled = (
        Monitor(method="es", search_limit=50, **common),
        Monitor(method="hmix", **common),
    )
    results = [(hurried.update(s), peeled.update(s)) for s in naive.random_stream(0, 40, 0.2, 5)]
    assert all(not es.exact and es.statistic >= hmix.statistic for es, hmix in results)
    assert results[0][0].events[0]["alarm"]["evidence"]["exact"] is False
    assert hurried.counters.inexact_steps == 5


def test_hmix_passes_over_windows_once_it_has_peeled_too_much_and_says_so(monkeypatch):
    settings = {"method": "hmix", "nodes": 12, "p0": 0.05, "size": 4, "alpha": 0.5, "threshold": 9}
    stream = [{"edges": edges} for edges in naive.random_stream(0, 12, 0.3, 40)]
    whole = Monitor(**settings).update_many(stream)
    doubling = Monitor(**settings, windows=[1, 2, 4, 8, 16, 32]).update_many(stream)
    monkeypatch.setattr(hmix_module, "MOST_PEELING", 0)
    cut = Monitor(**settings).update_many(stream)
    assert all(result.exact for result in whole)
    assert not any(result.exact for result in cut[2:])
    assert [result.statistic for result in cut] == [result.statistic for result in doubling]
