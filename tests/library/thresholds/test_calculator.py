"""Thresholds keep their promise, and say where they come from."""

import math

import numpy as np
import pytest

from coterie import InputError, Monitor, Settings, calculate_threshold
from coterie.methods.paper.thresholds.mixture_sampling import mixture_crossings
from coterie.methods.paper.thresholds.set_sampling import set_crossings
from coterie.methods.paper.thresholds.union import log_union_arl
from coterie.methods.simulation.network import RandomNetwork
from coterie.methods.simulation.null_model import null_model_of
from coterie.thresholds.offline.estimator import Estimator
from coterie.thresholds.offline.extrapolation import extrapolate
from coterie.thresholds.offline.run_lengths import RunLengths
from run_lengths import measure

PAPER = {"method": "mixture", "nodes": 6, "p0": 0.3, "p1": 0.8, "size": 3}
SPARSE = {"method": "mixture", "nodes": 20, "p0": 0.1, "p1": 0.5}
SMALL_CASES = [
    PAPER,
    SPARSE | {"p1": None},
    {"method": "mixture", "nodes": 200, "p0": 0.002, "p1": 0.4},
    {"method": "es", "nodes": 8, "p0": 0.1, "p1": None, "size": 3},
    {"method": "es", "nodes": 6, "p0": 0.3, "p1": 0.7, "size": 3, "max_window": None},
    {"method": "hmix", "nodes": 12, "p0": 0.05, "p1": 0.6, "size": 4},
]


@pytest.mark.parametrize("settings", SMALL_CASES, ids=str)
@pytest.mark.slow
@pytest.mark.compiled
def test_auto_thresholds_hold_on_fresh_streams(settings):
    reply = calculate_threshold(**settings, arl=200)
    assert reply["threshold"] <= reply["bound"]["threshold"]
    found = measure(settings, reply["threshold"], 200)
    assert found.mean + 2 * found.error >= 0.8 * 200
    if found.mean > 2 * 200:
        assert settings["method"] != "mixture"
        assert measure(settings, reply["threshold"] - 0.0011, 200).mean < 200


@pytest.mark.parametrize("settings", SMALL_CASES, ids=str)
@pytest.mark.slow
@pytest.mark.compiled
def test_the_bound_holds(settings):
    threshold = calculate_threshold(**settings, arl=20, calibration="bound")["threshold"]
    assert measure(settings, threshold, 40).mean > 20


@pytest.mark.parametrize("settings", [SMALL_CASES[1], SMALL_CASES[3], SMALL_CASES[5]], ids=str)
@pytest.mark.slow
@pytest.mark.compiled
def test_importance_sampling_agrees_with_waiting(settings):
    threshold = 5.0 if settings["method"] == "mixture" else 11.5
    parsed = Settings.parse(settings | {"threshold": threshold})
    if settings["method"] == "mixture":
        sampled = mixture_crossings(parsed).arl(threshold).value
    else:
        sampled = set_crossings(parsed, 1e8).arl(threshold).value
        assert math.exp(log_union_arl(parsed, threshold)) < sampled
    assert 0.7 < sampled / measure(settings, threshold, 300).mean < 1.2


@pytest.mark.slow
@pytest.mark.compiled
def test_the_theorem_is_taken_only_where_it_checks_out():
    reply = calculate_threshold(**PAPER)
    assert (reply["source"], round(reply["threshold"], 2)) == ("theorem", 7.37)
    assert reply["delay"]["mean"] == pytest.approx(8.8, rel=0.1)
    sparse = calculate_threshold(**SPARSE, arl=500)
    assert (sparse["source"], sparse["theorem"]) == ("simulation", None)
    assert "Theorem 1" in sparse["notes"]["theorem"]
    with pytest.raises(InputError, match="theorem is refused"):
        Monitor(**SPARSE, arl=500, calibration="theorem")


@pytest.mark.compiled
def test_it_answers_both_ways():
    threshold = calculate_threshold(**SPARSE, arl=500)["threshold"]
    back = calculate_threshold(**SPARSE, threshold=threshold)
    assert back["arl"] == pytest.approx(500, rel=0.15)
    assert back["bound"]["arl_lower"] == pytest.approx(math.exp(threshold))


@pytest.mark.slow
@pytest.mark.compiled
def test_huge_targets_and_networks_say_what_they_did():
    rare = calculate_threshold(**SPARSE, arl=1e9)
    assert "extrapolated" in rare["notes"]["simulation"]
    assert math.log(1e9) - 3 < rare["threshold"] <= math.log(1e9)
    vast = calculate_threshold(method="hmix", nodes=10**8, p0=0.01, size=5)
    assert vast["threshold"] <= vast["bound"]["threshold"]
    assert "false alarms in" not in vast["notes"]["simulation"]


@pytest.mark.compiled
def test_simulation_is_seeded():
    settings = Settings.parse(SPARSE | {"arl": 50})
    assert Estimator(settings).threshold(50, 9) == Estimator(settings).threshold(50, 9)


@pytest.mark.compiled
def test_generated_snapshots_have_the_stated_chances():
    settings = Settings.parse(PAPER | {"p0": 0.1})
    network = RandomNetwork(settings, seed=0, create=null_model_of(settings).create)
    edges, sizes = network.snapshots(20_000, np.array([1, 2, 5], np.int32), q=0.5)
    seen = np.zeros((6, 6))
    np.add.at(seen, tuple(edges.T), 1 / len(sizes))
    expected = np.triu(np.full((6, 6), 0.1), 1)
    expected[[1, 1, 2], [2, 5, 5]] = 0.55
    assert seen == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize("gap", [1, 2, 5, 8])
def test_a_false_alarm_is_a_crossing_after_a_gap(gap):
    statistics = np.random.default_rng(0).exponential(1, 300)
    runs = RunLengths(statistics, -math.inf, gap)
    for threshold in (1.0, 2.5, 4.0):
        at_risk = [t for t in range(gap, 300) if statistics[t - gap : t].max() < threshold]
        assert runs.counts(threshold) == (sum(statistics[at_risk] >= threshold), len(at_risk))


def test_extrapolation_continues_an_exponential_tail():
    statistics = np.random.default_rng(0).exponential(2, 20_000)
    arl = extrapolate(RunLengths(statistics, 6.0, 1), None)(20.0)
    assert arl.lower < math.exp(20 / 2) < arl.upper
    assert arl.value == pytest.approx(math.exp(20 / 2), rel=0.5)
